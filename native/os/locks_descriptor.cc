// Byte locks on systems where they belong to a descriptor, which is just what platform.h asks for.
#include "os/locks.h"

#ifdef EVERHEAP_DESCRIPTOR_LOCKS

#include <unistd.h>

#include "os/platform.h"
#include "os/unix.h"

namespace everheap::platform {

int openFile(const char* path, int flags, int mode) {
  return checked("open", [&] { return open(path, flags | kOpenFlags, mode); });
}

void closeFile(int fd) noexcept {
  struct flock all = byteRange(F_UNLCK, 0, 0);
  fcntl(fd, F_OFD_SETLK, &all);
  close(fd);
}

bool tryLock(int fd, uint64_t byte, bool exclusive) { return setLock(fd, F_OFD_SETLK, byte, exclusive); }

void unlock(int fd, uint64_t byte) { clearLock(fd, F_OFD_SETLK, byte); }

std::optional<uint64_t> findLock(int fd, uint64_t start, uint64_t length) {
  return getLock(fd, F_OFD_GETLK, start, length);
}

}  // namespace everheap::platform

#endif
