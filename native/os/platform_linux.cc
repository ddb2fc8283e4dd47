// The platform on Linux, with glibc or musl.
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <climits>
#include <ctime>

#include "os/boot_id.h"
#include "os/error.h"
#include "os/platform.h"

namespace everheap::platform {
namespace {

// The kernel's numbers and layout are restated: Alpine has no kernel headers by default, and old ones lack fields.
constexpr int kFutexWait = 0;
constexpr int kFutexWake = 1;
constexpr unsigned kMemoryFileCloseOnExec = 1;
// From Linux 5.14.
constexpr int kPopulateWrite = 23;
constexpr unsigned kBirthTime = 0x800;
// From Linux 6.8. The ordinary mount id comes back the same after a remount.
constexpr unsigned kUniqueMountId = 0x4000;

// struct statx
struct Status {
  uint32_t fields;
  uint8_t unused1[76];
  int64_t birthSeconds;
  uint32_t birthNanoseconds;
  uint8_t unused2[52];
  uint64_t mountId;
  uint8_t unused3[104];
};
static_assert(offsetof(Status, birthSeconds) == 80 && offsetof(Status, mountId) == 144 && sizeof(Status) == 256);

// Null if the kernel, or a sandbox, does not give the field.
std::optional<Status> statField(int fd, unsigned field) {
  Status status{};
  if (syscall(SYS_statx, fd, "", AT_EMPTY_PATH, field, &status) != 0 || !(status.fields & field)) return {};
  return status;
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

void syncFolder(int fd) {
  checked("fsync", [&] { return fsync(fd); });
}

void writeBack(int fd, uint64_t offset, uint64_t length, bool wait) {
  const unsigned flags = SYNC_FILE_RANGE_WRITE | (wait ? SYNC_FILE_RANGE_WAIT_AFTER : 0);
  // A write error is reported once. If this call takes it, the sync that follows will not.
  if (sync_file_range(fd, offset, length, flags) != 0 && errno != ENOSYS && errno != EPERM && errno != EINTR) {
    throw SystemError{errno, "sync_file_range"};
  }
}

bool allocate(int fd, uint64_t offset, uint64_t length) {
  if (fallocate(fd, 0, offset, length) == 0) return true;
  if (errno == EOPNOTSUPP || errno == ENOSYS) return false;
  throw SystemError{errno, "fallocate"};
}

int openMemoryFile() {
  return checked("memfd_create", [] { return syscall(SYS_memfd_create, "everheap", kMemoryFileCloseOnExec); });
}

std::string bootId() { return bootIdFromProc(); }

std::string mountId(int fd) {
  const auto status = statField(fd, kUniqueMountId);
  return status ? std::to_string(status->mountId) : "";
}

std::string birthTime(int fd) {
  const auto status = statField(fd, kBirthTime);
  return status ? std::to_string(status->birthSeconds) + "." + std::to_string(status->birthNanoseconds) : "";
}

void* mapFile(int fd, size_t length, int protection, bool shared) {
  // Without MAP_NORESERVE, all of a private mapping would count against the machine's memory.
  void* address = mmap(nullptr, length, protection, shared ? MAP_SHARED : MAP_PRIVATE | MAP_NORESERVE, fd, 0);
  return address == MAP_FAILED ? nullptr : address;
}

void* extendMapping(void* address, size_t length, size_t newLength, int, int) {
  void* moved = mremap(address, length, newLength, MREMAP_MAYMOVE);
  return moved == MAP_FAILED ? nullptr : moved;
}

void prefault(void* address, size_t length) { madvise(address, length, kPopulateWrite); }

void preferHugePages(void* address, size_t length) { madvise(address, length, MADV_HUGEPAGE); }

void waitOn(const uint32_t* word, uint32_t expected, uint32_t microseconds) {
  const timespec timeout{microseconds / 1'000'000, microseconds % 1'000'000 * 1000L};
  syscall(SYS_futex, word, kFutexWait, expected, &timeout, nullptr, 0);
}

void wakeAll(const uint32_t* word) { syscall(SYS_futex, word, kFutexWake, INT_MAX, nullptr, nullptr, 0); }

}  // namespace everheap::platform
