// The platform on Linux, with glibc or musl.
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <cstring>
#include <ctime>

#include "os/error.h"
#include "os/linux_file_systems.h"
#include "os/platform.h"
#include "os/unix.h"

namespace everheap::platform {
namespace {

// The kernel's numbers and layout are restated: Alpine has no kernel headers by default, and old ones lack fields.
constexpr int kFutexWait = 0;
constexpr int kFutexWake = 1;
constexpr unsigned kMemoryFileCloseOnExec = 1;
constexpr int kPopulateWrite = 23;  // from Linux 5.14
constexpr unsigned kFileType = 1;
constexpr unsigned kInode = 0x100;
constexpr unsigned kBirthTime = 0x800;
// From Linux 6.8. The ordinary mount id comes back the same after a remount.
constexpr unsigned kUniqueMountId = 0x4000;
constexpr uint64_t kMountRoot = 0x2000;  // from Linux 5.8
constexpr long kCacheStatCall = 451;     // from Linux 6.5
constexpr int kKeepSize = 1;
constexpr int kUnshareRange = 0x40;
// One call reads no more than the device's read-ahead, which is this much by default.
constexpr size_t kReadAheadBytes = 128 << 10;
constexpr const char* kAccessList = "system.posix_acl_access";

// struct fiemap, with room for its answers.
struct ExtentMap {
  static constexpr unsigned kCommand = 0xc020660b;
  static constexpr uint32_t kPlaceUnknown = 0x2;
  static constexpr uint32_t kShared = 0x2000;
  static constexpr uint32_t kRoom = 256;
  uint64_t start, length;
  uint32_t flags, found, room, unused;
  struct {
    uint64_t offset, physical, length, unused1[2];
    uint32_t flags, unused2[3];
  } extents[kRoom];
};
static_assert(sizeof(ExtentMap) == 32 + ExtentMap::kRoom * 56);

// struct statx
struct ExtendedStatus {
  uint32_t fields;
  uint32_t blockSize;
  uint64_t attributes;
  uint8_t unused1[16];
  uint64_t inode;
  uint8_t unused2[40];
  int64_t birthSeconds;
  uint32_t birthNanoseconds;
  uint8_t unused3[44];
  uint64_t device;
  uint64_t mountId;
  uint8_t unused4[104];
};
static_assert(offsetof(ExtendedStatus, inode) == 32 && offsetof(ExtendedStatus, device) == 136);
static_assert(offsetof(ExtendedStatus, birthSeconds) == 80 && offsetof(ExtendedStatus, mountId) == 144);
static_assert(sizeof(ExtendedStatus) == 256);

// Null if the kernel, or a sandbox, does not give the field.
std::optional<ExtendedStatus> statField(int fd, unsigned field, const char* path = "") {
  ExtendedStatus status{};
  if (syscall(SYS_statx, fd, path, AT_EMPTY_PATH, field, &status) != 0 || !(status.fields & field)) return {};
  return status;
}

// Visits the extents of a range, cut to fit it. False if the file system cannot list them.
template <typename Visitor>
bool forEachExtent(int fd, uint64_t at, uint64_t limit, Visitor visit) {
  // btrfs takes long to list extents, and needs new space for a store in any case.
  if (typeOf(fileSystemOf(fd)) == kBtrfs) return false;
  while (at < limit) {
    ExtentMap map{at, limit - at, 0, 0, ExtentMap::kRoom, 0, {}};
    if (ioctl(fd, ExtentMap::kCommand, &map) != 0) return false;
    for (uint32_t index = 0; index < map.found; index++) {
      const auto& extent = map.extents[index];
      const uint64_t start = std::clamp(extent.offset, at, limit);
      at = std::clamp(extent.offset + extent.length, start, limit);
      if (start < at) visit(start, at, extent.flags);
    }
    if (at == map.start) break;
  }
  return true;
}

const char* kindOf(uint32_t type) {
  if (type == kTmpfs || type == kRamfs) return "memory";
  if (type == kBtrfs || type == kBcachefs) return "subvolume";
  return type == kOverlay ? "overlay" : "plain";
}

int64_t microsecondsOf(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return time.tv_sec * int64_t{1'000'000} + time.tv_nsec / 1000;
}

}  // namespace

void syncData(int fd) {
  checked("fdatasync", [&] { return fdatasync(fd); });
}

void syncSideFile(int fd) { syncData(fd); }

bool mayMapSideFiles() { return true; }

void syncFirstPage(int fd) {
  // msync is the only call that syncs a part of a file.
  void* page = mmap(nullptr, 1, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  if (page == MAP_FAILED) throw SystemError{errno, "mmap"};
  const int failure = msync(page, 1, MS_SYNC) == 0 ? 0 : errno;
  munmap(page, 1);
  if (failure) throw SystemError{failure, "msync"};
}

void syncFolder(const char* path) {
  withFolder(path, [](int fd) { checked("fsync", [&] { return fsync(fd); }); });
}

void writeBack(int fd, uint64_t offset, uint64_t length, bool wait) {
  const unsigned flags = SYNC_FILE_RANGE_WRITE | (wait ? SYNC_FILE_RANGE_WAIT_AFTER : 0);
  // A write error is reported only once. If this call gets it, the next sync will not, so it has to be thrown here.
  if (sync_file_range(fd, offset, length, flags) != 0 && errno != ENOSYS && errno != EPERM && errno != EINTR) {
    throw SystemError{errno, "sync_file_range"};
  }
}

bool allocate(int fd, uint64_t offset, uint64_t length) {
  if (fallocate(fd, 0, offset, length) == 0) return true;
  if (errno == EOPNOTSUPP || errno == ENOSYS) return false;
  throw SystemError{errno, "fallocate"};
}

void allocateAhead(int fd, uint64_t offset, uint64_t length) noexcept {
  constexpr uint64_t kSpareFactor = 32;
  struct statfs disk {};
  if (fstatfs(fd, &disk) != 0 || uint64_t{disk.f_bavail} * disk.f_bsize < kSpareFactor * length) return;
  // These two cannot list their holes, and blocks past the end would hide one from `File::isSparse`.
  if (std::strcmp(kindOf(disk.f_type), "memory") == 0 || typeOf(disk) == kBtrfs) return;
  fallocate(fd, kKeepSize, offset, length);
}

std::optional<std::vector<Gap>> findGaps(int fd, uint64_t length) {
  std::vector<Gap> gaps;
  uint64_t at = 0;
  const bool isListed = forEachExtent(fd, 0, length, [&](uint64_t start, uint64_t end, uint32_t flags) {
    if (at < start) gaps.push_back({at, start - at, false});
    if (flags & ExtentMap::kShared) gaps.push_back({start, end - start, true});
    at = end;
  });
  if (!isListed) return {};
  if (at < length) gaps.push_back({at, length - at, false});
  return gaps;
}

std::vector<Interval> findUnplaced(int fd, uint64_t start, uint64_t end) {
  std::vector<Interval> found;
  forEachExtent(fd, start, end, [&](uint64_t from, uint64_t to, uint32_t flags) {
    if (flags & ExtentMap::kPlaceUnknown) found.push_back({from, to});
  });
  return found;
}

void unshare(int fd, uint64_t offset, uint64_t length) {
  try {
    checked("fallocate", [&] { return fallocate(fd, kUnshareRange, offset, length); });
  } catch (const SystemError& error) {
    if (error.number != EOPNOTSUPP) throw;
  }
}

void checkWriteBack(int fd) {
  // The range lies past the end of any file, so that there is nothing to wait for. The error is the whole file's.
  const bool failed = sync_file_range(fd, int64_t{1} << 62, 1, SYNC_FILE_RANGE_WAIT_BEFORE) != 0;
  if (failed && (errno == EIO || errno == ENOSPC || errno == EDQUOT)) throw SystemError{errno, "sync_file_range"};
}

bool hasDirtyPages(int fd) {
  // A filter of system calls, such as systemd's, may end the process for one that is too new for it.
  if (prctl(PR_GET_SECCOMP) > 0) return false;
  // The header's page is the one that every commit changes, and asking for it alone is quick.
  for (const uint64_t length : {1, 0}) {
    const uint64_t range[] = {0, length};
    struct {
      uint64_t cached, dirty, unused[3];
    } pages{};
    if (syscall(kCacheStatCall, fd, range, &pages, 0) == 0 && pages.dirty > 0) return true;
  }
  return false;
}

std::optional<int> openUncached(const char* path) {
  const int fd = open(path, O_RDONLY | O_DIRECT | kOpenFlags);
  if (fd >= 0) return fd;
  if (errno == EMFILE || errno == ENFILE || errno == ENOMEM) throw SystemError{errno, "open"};
  return {};
}

bool avoidLargeFolios(int fd) { return posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM) == 0; }

void readAhead(int fd, uint64_t offset, uint64_t length) {
  for (uint64_t at = 0; at < length; at += kReadAheadBytes) {
    posix_fadvise(fd, offset + at, std::min<uint64_t>(kReadAheadBytes, length - at), POSIX_FADV_WILLNEED);
  }
}

void dropCached(int fd, uint64_t offset, uint64_t length) { posix_fadvise(fd, offset, length, POSIX_FADV_DONTNEED); }

std::string accessList(int fd) {
  std::string list(64 << 10, 0);  // the most that an attribute can hold
  const ssize_t length = fgetxattr(fd, kAccessList, list.data(), list.size());
  if (length < 0 && errno != ENODATA && errno != EOPNOTSUPP) throw SystemError{errno, "fgetxattr"};
  return list.substr(0, std::max<ssize_t>(length, 0));
}

void setAccessList(int fd, const std::string& list) {
  if (list.empty()) checked("fremovexattr", [&] { return fremovexattr(fd, kAccessList); });
  else checked("fsetxattr", [&] { return fsetxattr(fd, kAccessList, list.data(), list.size(), 0); });
}

int openMemoryFile() {
  return checked("memfd_create", [] { return syscall(SYS_memfd_create, "everheap", kMemoryFileCloseOnExec); });
}

int64_t bootTime() {
  // A pause between the two readings makes the difference too small, so the largest of a few is the best.
  int64_t best = 0;
  for (int tries = 0; tries < 4; tries++) {
    const int64_t now = microsecondsOf(CLOCK_REALTIME);
    best = std::max(best, now - microsecondsOf(CLOCK_BOOTTIME));
  }
  return best;
}

bool isSurelyAt(int fd, const char* path) {
  const auto found = statField(AT_FDCWD, kInode, path);
  const auto own = statField(fd, kInode);
  return found && own && found->device == own->device && found->inode == own->inode;
}

Volume volumeOf(int fd) {
  const struct statfs fileSystem = fileSystemOf(fd);
  struct stat status {};
  checked("fstat", [&] { return fstat(fd, &status); });
  // The id tells subvolumes apart, and the device tells a disk from its snapshot. A file system that has no device of
  // its own gets a made-up number, which changes with each mount.
  const uint64_t device = major(status.st_dev) == 0 ? 0 : status.st_dev;
  const auto attributes = statField(fd, kFileType);
  return {kindOf(fileSystem.f_type), std::to_string(idOf(fileSystem)) + "/" + std::to_string(device),
          attributes && attributes->attributes & kMountRoot};
}

std::string mountId(int fd) {
  const auto status = statField(fd, kUniqueMountId);
  return status ? std::to_string(status->mountId) : "";
}

std::string birthTime(int fd) {
  const auto status = statField(fd, kBirthTime);
  return status ? std::to_string(status->birthSeconds) + "." + std::to_string(status->birthNanoseconds) : "";
}

void* mapFile(int fd, uint64_t offset, size_t length, Access access, bool shared, void* address) {
  // Without MAP_NORESERVE, all of a private mapping would count against the machine's memory.
  const int flags = (shared ? MAP_SHARED : MAP_PRIVATE | MAP_NORESERVE) | (address ? MAP_FIXED : 0);
  return checkedAddress(mmap(address, length, protectionFor(access), flags, fd, offset));
}

void* extendMapping(void* address, size_t length, size_t newLength, Access, int) {
  return checkedAddress(mremap(address, length, newLength, MREMAP_MAYMOVE));
}

void prefault(void* address, size_t length) { madvise(address, length, kPopulateWrite); }

void preferHugePages(void* address, size_t length) { madvise(address, length, MADV_HUGEPAGE); }

bool allowReadAhead(void* address, size_t length, bool isAllowed) {
  return madvise(address, length, isAllowed ? MADV_NORMAL : MADV_RANDOM) == 0;
}

void readAhead(void* address, size_t length) {
  for (size_t at = 0; at < length; at += kReadAheadBytes) {
    madvise(static_cast<char*>(address) + at, std::min(kReadAheadBytes, length - at), MADV_WILLNEED);
  }
}

uint64_t countMajorFaults() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_majflt;
}

void waitOn(const uint32_t* word, uint32_t expected, uint32_t microseconds) {
  const timespec timeout{microseconds / 1'000'000, microseconds % 1'000'000 * 1000L};
  syscall(SYS_futex, word, kFutexWait, expected, &timeout, nullptr, 0);
}

void wakeAll(const uint32_t* word) { syscall(SYS_futex, word, kFutexWake, INT_MAX, nullptr, nullptr, 0); }

}  // namespace everheap::platform
