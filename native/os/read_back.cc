#include "os/read_back.h"

#include <unistd.h>

#include <algorithm>

#include "os/platform.h"

namespace everheap {
namespace {

// Uncached reads must be aligned, and no device needs a larger alignment than this.
constexpr uint64_t kAlignment = 64 << 10;
constexpr uint64_t kChunkBytes = 1 << 20;

uint64_t roundUp(uint64_t number) { return (number + kAlignment - 1) / kAlignment * kAlignment; }

}  // namespace

ReadBack::ReadBack(const File& file)
    : file_(file), fd_(-1), cached_(kChunkBytes), stored_(kChunkBytes + kAlignment) {
  struct stat found {};
  const int fd = platform::openUncached(file.path().c_str());
  if (fd < 0 && (errno == EMFILE || errno == ENFILE || errno == ENOMEM)) throw SystemError{errno, "open"};
  if (fd < 0) return;
  try {
    if (fstat(fd, &found) == 0 && file.is(found)) fd_ = fd;
  } catch (const SystemError&) {
    close(fd);
    throw;
  }
  if (fd_ < 0) close(fd);
}

ReadBack::~ReadBack() {
  if (fd_ >= 0) close(fd_);
}

void ReadBack::check(uint64_t start, uint64_t end) {
  auto* stored = reinterpret_cast<uint8_t*>(roundUp(reinterpret_cast<uintptr_t>(stored_.data())));
  for (uint64_t at = start / kAlignment * kAlignment; isPossible() && std::max(at, start) < end; at += kChunkBytes) {
    const uint64_t length = file_.read(cached_.data(), std::min(kChunkBytes, end - at), at);
    const uint64_t skip = std::max(at, start) - at;
    if (length <= skip) return;
    const ssize_t count = pread(fd_, stored, roundUp(length), at);
    if (count < 0 && errno == EINVAL) close(std::exchange(fd_, -1));
    if (!isPossible()) return;
    if (count < 0 && errno != EIO) throw SystemError{errno, "pread"};
    if (count < static_cast<ssize_t>(length) || std::memcmp(stored + skip, &cached_[skip], length - skip) != 0) {
      throw SystemError{EIO, "sync"};
    }
    dropBlankPages(at, length);
  }
}

// A page of zeros agrees with the disk even if its write has failed. Once it has left the cache, it can do no harm.
void ReadBack::dropBlankPages(uint64_t offset, uint64_t length) {
  const uint64_t page = sysconf(_SC_PAGESIZE);
  for (uint64_t start = 0, end = 0; start < length; start = end += page) {
    while (end + page <= length && allZero(&cached_[end], page)) end += page;
    if (start < end) platform::dropCached(file_.fd(), offset + start, end - start);
  }
}

}  // namespace everheap
