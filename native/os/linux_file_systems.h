// What statfs says of a file system on Linux.
#pragma once

#include <sys/vfs.h>

#include <cstdint>
#include <cstring>

#include "os/error.h"

namespace everheap::platform {

// The types that need special care.
enum FileSystem : uint32_t {
  kExt4 = 0xef53,
  kXfs = 0x58465342,
  kTmpfs = 0x01021994,
  kRamfs = 0x858458f6,
  kOverlay = 0x794c7630,
  kBtrfs = 0x9123683e,
  kBcachefs = 0xca451a4e,
};

inline struct statfs fileSystemOf(int fd) {
  struct statfs found {};
  checked("fstatfs", [&] { return fstatfs(fd, &found); });
  return found;
}

inline uint32_t typeOf(const struct statfs& fileSystem) { return fileSystem.f_type; }

inline uint64_t idOf(const struct statfs& fileSystem) {
  uint64_t id;
  std::memcpy(&id, &fileSystem.f_fsid, sizeof id);
  return id;
}

}  // namespace everheap::platform
