#include "os/mapping.h"

#include <sys/mman.h>

#include "os/error.h"
#include "os/platform.h"

namespace everheap {

Mapping::Mapping(const File& file, size_t length, int protection, bool shared)
    : length_(length), protection_(protection) {
  void* address = platform::mapFile(file.fd(), length, protection, shared);
  if (!address) throw SystemError{errno, "mmap"};
  bytes_ = static_cast<uint8_t*>(address);
}

Mapping::~Mapping() { munmap(bytes_, length_); }

void Mapping::extend(const File& file, size_t length) {
  void* address = platform::extendMapping(bytes_, length_, length, protection_, file.fd());
  if (!address) throw SystemError{errno, "mmap"};
  bytes_ = static_cast<uint8_t*>(address);
  length_ = length;
}

void Mapping::protect(size_t offset, size_t length, int protection) {
  if (offset > length_ || length > length_ - offset) throw SystemError{EINVAL, "mprotect"};
  checked("mprotect", [&] { return mprotect(bytes_ + offset, length, protection); });
}

}  // namespace everheap
