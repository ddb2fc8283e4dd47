#pragma once

#include <cstddef>
#include <cstdint>

#include "os/file.h"

namespace everheap {

// The start of a file, in memory. It may be longer than the file, which then grows into it.
class Mapping {
 public:
  // Stores to a mapping that is not `shared` stay in this process.
  Mapping(const File& file, size_t length, int protection, bool shared);
  ~Mapping();
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;

  uint8_t* bytes() const { return bytes_; }
  size_t length() const { return length_; }

  // May move the mapping, so nothing may point into it.
  void extend(const File& file, size_t length);
  void protect(size_t offset, size_t length, int protection);

 private:
  uint8_t* bytes_;
  size_t length_;
  const int protection_;
};

}  // namespace everheap
