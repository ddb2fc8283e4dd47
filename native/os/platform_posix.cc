// The platform in portable POSIX, with what macOS needs on top.
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#ifdef __APPLE__
#include <sys/mount.h>
#include <sys/sysctl.h>
#endif

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <cstring>
#include <thread>

#include "os/compiler.h"
#include "os/error.h"
#include "os/platform.h"
#include "os/unix.h"

namespace everheap::platform {
namespace {

// How much of a file is mapped at once in order to sync it.
constexpr uint64_t kSyncWindowBytes = 64 << 20;
constexpr std::chrono::microseconds kFirstNap(20);
constexpr std::chrono::microseconds kLongestNap(500);

// POSIX does not promise that fsync covers what was stored through a mapping.
void syncMapped(int fd, uint64_t size) {
  for (uint64_t at = 0; at < size; at += kSyncWindowBytes) {
    const size_t length = std::min(kSyncWindowBytes, size - at);
    void* window = mmap(nullptr, length, PROT_READ, MAP_SHARED, fd, at);
    if (window == MAP_FAILED) throw SystemError{errno, "mmap"};
    const int failure = msync(window, length, MS_SYNC) == 0 ? 0 : errno;
    munmap(window, length);
    if (failure) throw SystemError{failure, "msync"};
  }
}

bool isUnsupported(int number) {
  return number == ENOTSUP || number == EOPNOTSUPP || number == ENOTTY || number == EINVAL || number == ENOSYS;
}

void syncToMedium(int fd) {
#ifdef F_FULLFSYNC
  // On macOS, fsync leaves the bytes in the drive's cache. So it is only a fallback, and never used after an I/O error.
  try {
    checked("F_FULLFSYNC", [&] { return fcntl(fd, F_FULLFSYNC); });
    return;
  } catch (const SystemError& error) {
    if (!isUnsupported(error.number)) throw;
  }
#endif
  checked("fsync", [&] { return fsync(fd); });
}

#ifdef __APPLE__
// macOS allocates only past the end of a file, and leaves its size as it was.
void allocateOrThrow(int fd, uint64_t offset, uint64_t length) {
  const off_t end = offset + length;
  const off_t size = statusOf(fd).size;
  if (end <= size) return;
  fstore_t request{F_ALLOCATEALL, F_PEOFPOSMODE, 0, end - size, 0};
  checked("F_PREALLOCATE", [&] { return fcntl(fd, F_PREALLOCATE, &request); });
  checked("ftruncate", [&] { return ftruncate(fd, end); });
}
#else
void allocateOrThrow(int fd, uint64_t offset, uint64_t length) {
  if (const int failure = posix_fallocate(fd, offset, length)) throw SystemError{failure, "posix_fallocate"};
}
#endif

}  // namespace

void syncData(int fd) {
  syncMapped(fd, statusOf(fd).size);
  syncToMedium(fd);
}

void syncSideFile(int fd) { syncToMedium(fd); }

bool mayMapSideFiles() { return false; }

void syncFirstPage(int fd) {
  syncMapped(fd, 1);
  syncToMedium(fd);
}

void syncFolder(const char* path) { withFolder(path, syncToMedium); }

bool allocate(int fd, uint64_t offset, uint64_t length) {
  try {
    allocateOrThrow(fd, offset, length);
    return true;
  } catch (const SystemError& error) {
    if (isUnsupported(error.number)) return false;
    throw;
  }
}

std::string accessList(int) { return ""; }

void setAccessList(int, const std::string&) {}

// This does not use shm_open, because on macOS such a file can be neither read nor grown.
int openMemoryFile() {
  const char* folder = std::getenv("TMPDIR");
  std::string path = std::string(folder && *folder ? folder : "/tmp") + "/everheap-XXXXXX";
  const int fd = mkstemp(path.data());
  if (fd < 0) throw SystemError{errno, "mkstemp"};
  unlink(path.c_str());
  fcntl(fd, F_SETFD, FD_CLOEXEC);
  return fd;
}

#ifdef __APPLE__
// This does not use kern.boottime, which moves when the clock is set.
std::string bootId() {
  char text[64] = {};
  size_t length = sizeof text - 1;
  return sysctlbyname("kern.bootsessionuuid", text, &length, nullptr, 0) == 0 ? text : "";
}

std::string birthTime(int fd) {
  struct stat status {};
  checked("fstat", [&] { return fstat(fd, &status); });
  const timespec born = status.st_birthtimespec;
  return std::to_string(born.tv_sec) + "." + std::to_string(born.tv_nsec);
}

// Nothing tells one mount of a volume from the next. But the two volumes that macOS runs from cannot be unmounted.
std::string superblockId(int fd) {
  struct statfs volume {};
  checked("fstatfs", [&] { return fstatfs(fd, &volume); });
  return volume.f_flags & MNT_ROOTFS || std::strcmp(volume.f_mntonname, "/System/Volumes/Data") == 0 ? "system" : "";
}
#else
std::string birthTime(int) { return ""; }

// Linux has these two in identity_linux.cc.
#ifndef __linux__
std::string bootId() { return ""; }

std::string superblockId(int) { return ""; }
#endif
#endif

Volume volumeOf(int fd) { return {"plain", std::to_string(statusOf(fd).device), false}; }

void* mapFile(int fd, uint64_t offset, size_t length, Access access, bool shared, void* address) {
  int flags = (shared ? MAP_SHARED : MAP_PRIVATE) | (address ? MAP_FIXED : 0);
#ifdef MAP_NORESERVE
  if (!shared) flags |= MAP_NORESERVE;
#endif
  return checkedAddress(mmap(address, length, protectionFor(access), flags, fd, offset));
}

void* extendMapping(void* address, size_t length, size_t newLength, Access access, int fd) {
  void* longer = mapFile(fd, 0, newLength, access, true);
  munmap(address, length);
  return longer;
}

// No portable way to sleep on a word survives the death of the process that should wake it, so this polls.
void waitOn(const uint32_t* word, uint32_t expected, uint32_t microseconds) {
  using Clock = std::chrono::steady_clock;
  // Nothing can wake the caller, which may have been told to stop, so it gets a turn now and then.
  constexpr uint32_t kLongestWait = 20'000;
  const auto deadline = Clock::now() + std::chrono::microseconds(std::min(microseconds, kLongestWait));
  for (auto nap = kFirstNap; Clock::now() < deadline; nap = std::min(2 * nap, kLongestNap)) {
    if (loadAcquire(word) != expected) return;
    std::this_thread::sleep_for(nap);
  }
}

// `waitOn` polls, so there is nobody to wake.
void wakeAll(const uint32_t*) {}

}  // namespace everheap::platform
