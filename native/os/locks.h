// What the two ways to make byte locks share, and the choice between them.
#pragma once

#include <fcntl.h>

#include <algorithm>
#include <cstdint>
#include <optional>

#include "os/error.h"

// Linux has locks that belong to a descriptor, and so has macOS where its SDK names them: locks_descriptor.cc.
// Plain POSIX has only locks that belong to a process: locks_process.cc.
#if defined(F_OFD_SETLK) && !defined(EVERHEAP_PROCESS_LOCKS)
#define EVERHEAP_DESCRIPTOR_LOCKS
#endif

namespace everheap::platform {

inline struct flock byteRange(short type, uint64_t start, uint64_t length) {
  struct flock range {};
  range.l_type = type;
  range.l_whence = SEEK_SET;
  range.l_start = start;
  range.l_len = length;
  return range;
}

// `command` is the fcntl call that sets a lock without waiting. False if another owner is in the way.
inline bool setLock(int fd, int command, uint64_t byte, bool exclusive) {
  struct flock range = byteRange(exclusive ? F_WRLCK : F_RDLCK, byte, 1);
  if (fcntl(fd, command, &range) == 0) return true;
  if (errno == EAGAIN || errno == EACCES || errno == EINTR) return false;
  throw SystemError{errno == EINVAL ? ENOTSUP : errno, "fcntl"};
}

inline void clearLock(int fd, int command, uint64_t byte) {
  struct flock range = byteRange(F_UNLCK, byte, 1);
  checked("fcntl", [&] { return fcntl(fd, command, &range); });
}

// `command` is the fcntl call that looks for another owner's lock.
inline std::optional<uint64_t> getLock(int fd, int command, uint64_t start, uint64_t length) {
  struct flock range = byteRange(F_WRLCK, start, length);
  checked("fcntl", [&] { return fcntl(fd, command, &range); });
  if (range.l_type == F_UNLCK) return {};
  return std::max<uint64_t>(range.l_start, start);
}

}  // namespace everheap::platform
