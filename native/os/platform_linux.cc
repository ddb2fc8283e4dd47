#include <fcntl.h>
#include <linux/futex.h>
#include <linux/memfd.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <climits>
#include <ctime>

#include "os/error.h"
#include "os/platform.h"

namespace everheap::platform {
namespace {

// STATX_MNT_ID_UNIQUE, from Linux 6.8. The ordinary mount id comes back the same after a remount.
constexpr unsigned kUniqueMountId = 0x4000;

// Null if the kernel, or a sandbox, does not give the field.
std::optional<struct statx> statField(int fd, unsigned field) {
  struct statx status {};
  if (syscall(SYS_statx, fd, "", AT_EMPTY_PATH, field, &status) != 0 || !(status.stx_mask & field)) return {};
  return status;
}

struct flock byteRange(short type, uint64_t start, uint64_t length) {
  struct flock range {};
  range.l_type = type;
  range.l_whence = SEEK_SET;
  range.l_start = start;
  range.l_len = length;
  return range;
}

}  // namespace

void syncData(int fd) {
  checked("fdatasync", [&] { return fdatasync(fd); });
}

void syncFirstPage(int fd) {
  // msync is the only call that syncs a part of a file.
  void* page = mmap(nullptr, 1, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  if (page == MAP_FAILED) throw SystemError{errno, "mmap"};
  const int failure = msync(page, 1, MS_SYNC) == 0 ? 0 : errno;
  munmap(page, 1);
  if (failure) throw SystemError{failure, "msync"};
}

void writeBack(int fd, uint64_t offset, uint64_t length, bool wait) {
  const unsigned flags = SYNC_FILE_RANGE_WRITE | (wait ? SYNC_FILE_RANGE_WAIT_AFTER : 0);
  // A write error is reported once. If this call takes it, the sync that follows will not.
  if (sync_file_range(fd, offset, length, flags) != 0 && errno != ENOSYS && errno != EPERM && errno != EINTR) {
    throw SystemError{errno, "sync_file_range"};
  }
}

bool allocate(int fd, uint64_t offset, uint64_t length) {
  try {
    checked("fallocate", [&] { return fallocate(fd, 0, offset, length); });
    return true;
  } catch (const SystemError& error) {
    if (error.number == EOPNOTSUPP || error.number == ENOSYS) return false;
    throw;
  }
}

int openMemoryFile() {
  return checked("memfd_create", [] { return syscall(SYS_memfd_create, "everheap", MFD_CLOEXEC); });
}

std::string bootId() {
  const int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
  if (fd < 0) return "";
  char text[36];
  const ssize_t length = read(fd, text, sizeof text);
  close(fd);
  return length > 0 ? std::string(text, length) : "";
}

std::string mountId(int fd) {
  const auto status = statField(fd, kUniqueMountId);
  return status ? std::to_string(status->stx_mnt_id) : "";
}

std::string birthTime(int fd) {
  const auto status = statField(fd, STATX_BTIME);
  return status ? std::to_string(status->stx_btime.tv_sec) + "." + std::to_string(status->stx_btime.tv_nsec) : "";
}

bool tryLock(int fd, uint64_t byte, bool exclusive) {
  struct flock range = byteRange(exclusive ? F_WRLCK : F_RDLCK, byte, 1);
  if (fcntl(fd, F_OFD_SETLK, &range) == 0) return true;
  if (errno == EAGAIN || errno == EACCES || errno == EINTR) return false;
  throw SystemError{errno == EINVAL ? ENOTSUP : errno, "fcntl"};
}

void unlock(int fd, uint64_t byte) {
  struct flock range = byteRange(F_UNLCK, byte, 1);
  checked("fcntl", [&] { return fcntl(fd, F_OFD_SETLK, &range); });
}

std::optional<uint64_t> findLock(int fd, uint64_t start, uint64_t length) {
  struct flock range = byteRange(F_WRLCK, start, length);
  checked("fcntl", [&] { return fcntl(fd, F_OFD_GETLK, &range); });
  if (range.l_type == F_UNLCK) return {};
  return std::max<uint64_t>(range.l_start, start);
}

void closeFile(int fd) noexcept {
  struct flock all = byteRange(F_UNLCK, 0, 0);
  fcntl(fd, F_OFD_SETLK, &all);
  close(fd);
}

void* extendMapping(void* address, size_t length, size_t newLength, int, int) {
  void* moved = mremap(address, length, newLength, MREMAP_MAYMOVE);
  return moved == MAP_FAILED ? nullptr : moved;
}

void waitOn(const uint32_t* word, uint32_t expected, uint32_t microseconds) {
  const timespec timeout{microseconds / 1'000'000, microseconds % 1'000'000 * 1000L};
  syscall(SYS_futex, word, FUTEX_WAIT, expected, &timeout, nullptr, 0);
}

void wakeAll(const uint32_t* word) { syscall(SYS_futex, word, FUTEX_WAKE, INT_MAX, nullptr, nullptr, 0); }

}  // namespace everheap::platform
