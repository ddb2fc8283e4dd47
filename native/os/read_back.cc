#include "os/read_back.h"

#include <algorithm>

#include "os/platform.h"

namespace everheap {
namespace {

// Uncached reads must be aligned, and no device needs a larger alignment than this.
constexpr uint64_t kAlignment = 64 << 10;
constexpr uint64_t kChunkBytes = 1 << 20;

uint64_t roundUp(uint64_t number) { return (number + kAlignment - 1) / kAlignment * kAlignment; }

}  // namespace

ReadBack::ReadBack(const File& file) : file_(file), cached_(kChunkBytes), stored_(kChunkBytes + kAlignment) {
  const auto fd = platform::openUncached(file.path().c_str());
  if (!fd) return;
  uncached_.emplace(*fd);
  if (!file.is(uncached_->status())) uncached_.reset();
}

// Null if the file system refuses such reads after all. An unreadable range counts as no bytes.
std::optional<size_t> ReadBack::readStored(uint8_t* bytes, size_t length, uint64_t offset) {
  try {
    return platform::readAt(uncached_->fd(), bytes, length, offset);
  } catch (const SystemError& error) {
    if (error.number == EIO) return 0;
    if (error.number != EINVAL) throw;
    uncached_.reset();
    return {};
  }
}

void ReadBack::check(uint64_t start, uint64_t end) {
  auto* stored = reinterpret_cast<uint8_t*>(roundUp(reinterpret_cast<uintptr_t>(stored_.data())));
  for (uint64_t at = start / kAlignment * kAlignment; isPossible() && std::max(at, start) < end; at += kChunkBytes) {
    const uint64_t length = file_.read(cached_.data(), std::min(kChunkBytes, end - at), at);
    const uint64_t skip = std::max(at, start) - at;
    if (length <= skip) return;
    const std::optional<size_t> count = readStored(stored, roundUp(length), at);
    if (!count) return;
    if (*count < length || std::memcmp(stored + skip, &cached_[skip], length - skip) != 0) {
      throw SystemError{EIO, "sync"};
    }
    dropBlankPages(at, length);
  }
}

// A page of zeros agrees with the disk even if its write has failed. Once it has left the cache, it can do no harm.
void ReadBack::dropBlankPages(uint64_t offset, uint64_t length) {
  const uint64_t page = platform::pageSize();
  for (uint64_t start = 0, end = 0; start < length; start = end += page) {
    while (end + page <= length && allZero(&cached_[end], page)) end += page;
    if (start < end) platform::dropCached(file_.fd(), offset + start, end - start);
  }
}

}  // namespace everheap
