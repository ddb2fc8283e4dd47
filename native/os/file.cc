#include "os/file.h"

#include <algorithm>
#include <vector>

#include "os/error.h"
#include "os/platform.h"

namespace everheap {
namespace {

constexpr uint64_t kChunkBytes = 256 << 10;
constexpr uint64_t kLeastBlockBytes = 1024;
// XFS demands free space for all of a range, however little of it is shared, so ranges are unshared in steps.
constexpr uint64_t kUnshareBytes = 1 << 20;

// On tmpfs, older kernels take back all of an allocation that a signal interrupts. A profiler sends one every
// millisecond, so the steps shrink until they fit between two.
bool allocateInSteps(platform::Descriptor fd, uint64_t start, uint64_t end) {
  for (uint64_t step = end - start; start < end;) {
    step = std::min(step, end - start);
    try {
      if (!platform::allocate(fd, start, step)) return false;
      start += step;
    } catch (const SystemError& error) {
      if (error.number != EINTR || step == 1) throw;
      step = (step + 1) / 2;
    }
  }
  return true;
}

// Makes one read, and returns null if the first block is lost. An unreadable block that is on the disk is an error.
std::optional<size_t> readUnlessLost(platform::Descriptor fd, char* bytes, size_t length, uint64_t offset) {
  try {
    return platform::readAt(fd, bytes, length, offset);
  } catch (const SystemError& error) {
    if (error.number != EIO || platform::findUnplaced(fd, offset, offset + 1).empty()) throw;
    return {};
  }
}

}  // namespace

std::shared_ptr<File> File::open(const std::string& path, int flags, int mode) {
  return std::make_shared<File>(platform::openFile(path.c_str(), flags, mode), path);
}

File::~File() {
  allocator_.finish();
  platform::closeFile(fd_);
}

bool File::is(const platform::Status& other) const {
  const platform::Status own = status();
  return own.device == other.device && own.inode == other.inode;
}

bool File::isAt(const std::string& path) const {
  if (platform::isSurelyAt(fd_, path.c_str())) return true;
  try {
    return is(platform::statusAt(path.c_str()));
  } catch (const SystemError& error) {
    if (error.number == ENOENT || error.number == ENOTDIR) return false;
    // A process that has given up its privileges may no longer look into the folder.
    if (error.number == EACCES) return status().links > 0;
    throw;
  }
}

bool File::isSparse() const {
  const platform::Status own = status();
  return own.allocatedBytes < own.size;
}

bool File::hasLostBlocks(uint64_t start) const {
  const std::vector<platform::Interval> unplaced = platform::findUnplaced(fd_, start, size());
  if (unplaced.empty()) return false;
  std::vector<char> chunk(kChunkBytes);
  for (const platform::Interval& range : unplaced) {
    for (uint64_t at = range.start; at < range.end;) {
      const std::optional<size_t> count = readUnlessLost(fd_, chunk.data(), std::min(kChunkBytes, range.end - at), at);
      if (!count) return true;
      if (*count == 0) break;
      at += *count;
    }
  }
  return false;
}

size_t File::read(void* bytes, size_t length, uint64_t offset) const {
  size_t done = 0;
  while (done < length) {
    char* rest = static_cast<char*>(bytes) + done;
    const uint64_t at = offset + done;
    std::optional<size_t> count = readUnlessLost(fd_, rest, length - done, at);
    if (!count) {
      // Only one block is taken for zeros, because the next may still be in the cache.
      count = std::min({offset + length, (at / kLeastBlockBytes + 1) * kLeastBlockBytes, std::max(at, size())}) - at;
      std::memset(rest, 0, *count);
    }
    if (*count == 0) break;
    done += *count;
  }
  return done;
}

void File::write(const void* bytes, size_t length, uint64_t offset) {
  for (size_t done = 0; done < length;) {
    const char* rest = static_cast<const char*>(bytes) + done;
    done += platform::writeAt(fd_, rest, length - done, offset + done);
  }
}

void File::truncate(uint64_t size) { platform::setSize(fd_, size); }

void File::reserve(uint64_t size) {
  const uint64_t length = this->size();
  if (size <= length) return;
  try {
    if (!allocateInSteps(fd_, length, size)) writeZeros(length, size);
  } catch (const SystemError&) {
    try {
      // A failed call may have taken what was left of the disk.
      truncate(length);
    } catch (const SystemError&) {
      // If that cannot be given back, the first error stands.
    }
    throw;
  }
}

void File::expectGrowth(uint64_t bytes) {
  allocator_.start([fd = fd_, length = size(), bytes] { platform::allocateAhead(fd, length, bytes); });
}

void File::fillGaps() {
  const uint64_t length = size();
  const auto gaps = platform::findGaps(fd_, length);
  if (!gaps) {
    if (isSparse()) allocateInSteps(fd_, 0, length);
    return;
  }
  for (const platform::Gap& gap : *gaps) {
    const uint64_t end = gap.offset + gap.length;
    if (!gap.isShared) allocateInSteps(fd_, gap.offset, end);
    for (uint64_t at = gap.offset; gap.isShared && at < end; at += kUnshareBytes) {
      platform::unshare(fd_, at, std::min(kUnshareBytes, end - at));
    }
  }
}

void File::sync(void (*call)(platform::Descriptor fd)) {
  const std::lock_guard<std::mutex> guard(syncMutex_);
  if (syncFailure_) throw *syncFailure_;
  try {
    call(fd_);
  } catch (const SystemError& error) {
    syncFailure_ = error;
    throw;
  }
}

void File::writeZeros(uint64_t start, uint64_t end) {
  const std::vector<uint8_t> zeros(kChunkBytes);
  for (uint64_t at = start; at < end; at += kChunkBytes) write(zeros.data(), std::min(kChunkBytes, end - at), at);
}

void File::keepPagesApart() { keepsPagesApart_ = platform::avoidLargeFolios(fd_); }

void File::copy(const File& source, uint64_t start, uint64_t end, bool blank) {
  constexpr uint64_t kLeadBytes = 8 * kChunkBytes;
  // One write makes one folio.
  const size_t step = keepsPagesApart_ ? platform::pageSize() : kChunkBytes;
  std::vector<uint8_t> chunk(kChunkBytes);
  for (uint64_t at = start, asked = start; at < end; at += kChunkBytes) {
    if (source.keepsPagesApart_ && asked < std::min(end, at + kLeadBytes)) {
      platform::readAhead(source.fd_, asked, std::min(kLeadBytes, end - asked));
      asked += kLeadBytes;
    }
    const size_t length = source.read(chunk.data(), std::min(kChunkBytes, end - at), at);
    if (length == 0) return;
    if (blank && allZero(chunk.data(), length)) continue;
    for (size_t done = 0; done < length; done += step) write(&chunk[done], std::min(step, length - done), at + done);
  }
}

}  // namespace everheap
