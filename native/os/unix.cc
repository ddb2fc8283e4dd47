// The part of platform.h that is the same on Linux and in the POSIX form.
#include "os/unix.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#ifdef __linux__
#include <sys/auxv.h>
#endif

#include <algorithm>

#include "os/error.h"

namespace everheap::platform {
namespace {

// macOS refuses a read or a write of 2 GiB.
constexpr size_t kMostBytesPerCall = 1 << 30;

Status toStatus(const struct stat& found) {
  constexpr uint64_t kBlockBytes = 512;
  Status status{};
  status.size = found.st_size;
  status.allocatedBytes = found.st_blocks * kBlockBytes;
  status.device = found.st_dev;
  status.inode = found.st_ino;
  status.mode = found.st_mode;
  status.owner = found.st_uid;
  status.group = found.st_gid;
  status.links = found.st_nlink;
  return status;
}

}  // namespace

int protectionFor(Access access) {
  return access == Access::kReadWrite ? PROT_READ | PROT_WRITE : access == Access::kRead ? PROT_READ : PROT_NONE;
}

void* checkedAddress(void* address) {
  if (address == MAP_FAILED) throw SystemError{errno, "mmap"};
  return address;
}

void withFolder(const char* path, void (*use)(int fd)) {
  const int fd = checked("open", [&] { return open(path, O_RDONLY | kOpenFlags); });
  try {
    use(fd);
  } catch (...) {
    close(fd);
    throw;
  }
  close(fd);
}

void expectMappings(int) {}

size_t readAt(int fd, void* bytes, size_t length, uint64_t offset) {
  return checked("pread", [&] { return pread(fd, bytes, std::min(length, kMostBytesPerCall), offset); });
}

size_t writeAt(int fd, const void* bytes, size_t length, uint64_t offset) {
  return checked("pwrite", [&] { return pwrite(fd, bytes, std::min(length, kMostBytesPerCall), offset); });
}

void setSize(int fd, uint64_t size) {
  checked("ftruncate", [&] { return ftruncate(fd, size); });
}

Status statusOf(int fd) {
  struct stat found {};
  checked("fstat", [&] { return fstat(fd, &found); });
  return toStatus(found);
}

Status statusAt(const char* path) {
  struct stat found {};
  checked("stat", [&] { return stat(path, &found); });
  return toStatus(found);
}

// Here the processes of one machine share their cache of a remote file too.
bool isOnShare(const char*) { return false; }

void setMode(int fd, uint32_t mode) {
  checked("fchmod", [&] { return fchmod(fd, mode); });
}

// Only root may give a file away. Others can at most choose among their own groups.
void trySetOwner(int fd, uint32_t owner, uint32_t group) {
  if (fchown(fd, owner, group) != 0) (void)!fchown(fd, -1, group);
}

size_t pageSize() { return sysconf(_SC_PAGESIZE); }

bool addressSpaceIsLimited() {
  rlimit limit{};
  return getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

void unmap(void* address, size_t length) noexcept { munmap(address, length); }

void protect(void* address, size_t length, Access access) {
  checked("mprotect", [&] { return mprotect(address, length, protectionFor(access)); });
}

bool hasArmCrc() {
#if defined(__APPLE__)
  return true;
#elif defined(__linux__)
  constexpr unsigned long kHwcapCrc32 = 1 << 7;
  return getauxval(AT_HWCAP) & kHwcapCrc32;
#else
  return false;
#endif
}

void pause(uint32_t microseconds) { usleep(microseconds); }

}  // namespace everheap::platform
