#include "os/mapping.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>

#include "os/error.h"
#include "os/platform.h"

namespace everheap {

Mapping::Mapping(const File& file, size_t length, int protection, bool shared, uint64_t start)
    : length_(length), start_(start), protection_(protection), shared_(shared) {
  void* address = platform::mapFile(file.fd(), start, length, protection, shared);
  if (!address) throw SystemError{errno, "mmap"};
  bytes_ = static_cast<uint8_t*>(address);
  if (!shared_) privateCount_++;
}

Mapping::~Mapping() {
  munmap(bytes_, length_);
  if (!shared_) privateCount_--;
}

void Mapping::extend(const File& file, size_t length) {
  void* address = platform::extendMapping(bytes_, length_, length, protection_, file.fd());
  if (!address) throw SystemError{errno, "mmap"};
  bytes_ = static_cast<uint8_t*>(address);
  length_ = length;
}

void Mapping::remap(const File& file) {
  if (!platform::mapFile(file.fd(), start_, length_, protection_, false, bytes_)) throw SystemError{errno, "mmap"};
}

void Mapping::protect(size_t offset, size_t length, int protection) {
  if (offset > length_ || length > length_ - offset) throw SystemError{EINVAL, "mprotect"};
  checked("mprotect", [&] { return mprotect(bytes_ + offset, length, protection); });
}

void Mapping::prefault(size_t offset, size_t length) {
  const size_t page = sysconf(_SC_PAGESIZE);
  const size_t start = (offset + page - 1) / page * page;
  const size_t end = std::min(offset + length, length_);
  if (start < end) platform::prefault(bytes_ + start, end - start);
}

void Mapping::countStore(size_t region) {
  if (region >= stores_.size()) stores_.resize(region + 1);
  if (++stores_[region] == kStoresBeforePrefault) prefault(region * kRegionBytes, kRegionBytes);
}

}  // namespace everheap
