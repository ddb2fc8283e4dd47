#include "os/mapping.h"

#include <algorithm>
#include <system_error>

#include "os/error.h"
#include "os/platform.h"

namespace everheap {

Mapping::Mapping(const File& file, size_t length, platform::Access access, bool shared, uint64_t start)
    : length_(length), start_(start), access_(access), shared_(shared) {
  bytes_ = static_cast<uint8_t*>(platform::mapFile(file.fd(), start, length, access, shared));
  if (!shared_) privateCount_++;
}

Mapping::~Mapping() {
  stopThreads();
  platform::unmap(bytes_, length_);
  if (!shared_) privateCount_--;
}

void Mapping::stopThreads() {
  prefaulter_.finish();
  readAhead_.reset();
}

void Mapping::extend(const File& file, size_t length) {
  stopThreads();
  isRandom_ = false;
  bytes_ = static_cast<uint8_t*>(platform::extendMapping(bytes_, length_, length, access_, file.fd()));
  length_ = length;
}

void Mapping::remap(const File& file, bool shared) {
  platform::mapFile(file.fd(), start_, length_, access_, shared, bytes_);
}

void Mapping::protect(size_t offset, size_t length, platform::Access access) {
  if (offset > length_ || length > length_ - offset) throw SystemError{EINVAL, "mprotect"};
  platform::protect(bytes_ + offset, length, access);
}

void Mapping::prefault(size_t offset, size_t length, bool inBackground) {
  const size_t page = platform::pageSize();
  const size_t start = (offset + page - 1) / page * page;
  const size_t end = std::min(offset + length, length_);
  if (start >= end) return;
  const auto work = [address = bytes_ + start, bytes = end - start, isRandom = isRandom_] {
    if (isRandom) platform::readAhead(address, bytes);
    platform::prefault(address, bytes);
  };
  if (inBackground) prefaulter_.start(work);
  else work();
}

void Mapping::expectRandomAccess(size_t fileSize, size_t mostCachedBytes) {
  // Reading all of a shorter file a page at a time is soon done, so it needs no thread.
  constexpr size_t kLeastWatchedBytes = 2 << 20;
  if (!isRandom_) isRandom_ = platform::allowReadAhead(bytes_, length_, false);
  if (readAhead_) return readAhead_->setFileSize(fileSize);
  if (!isRandom_ || fileSize < kLeastWatchedBytes) return;
  try {
    readAhead_ = std::make_unique<ReadAhead>(bytes_, length_, fileSize, mostCachedBytes);
  } catch (const std::system_error&) {
    // Without the thread, a cold start is only slower.
  }
}

}  // namespace everheap
