#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "os/errand.h"
#include "os/file.h"
#include "os/read_ahead.h"

namespace everheap {

// A range of a file, in memory. Except on Windows, it may reach past the end of the file, which then grows into it.
class Mapping {
 public:
  // Stores to a mapping that is not `shared` stay in this process.
  Mapping(const File& file, size_t length, platform::Access access, bool shared, uint64_t start = 0);
  ~Mapping();
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;

  // Counts the mappings that were made as private ones, in all threads of the process.
  static size_t countPrivate() { return privateCount_; }

  uint8_t* bytes() const { return bytes_; }
  size_t length() const { return length_; }

  // Only for a shared mapping of a file's start. The mapping may move, so nothing may point into it.
  void extend(const File& file, size_t length);
  // Maps `file` at the same address, and forgets all private stores and changes of protection. On Windows, both the old
  // mapping and the new one must be private.
  void remap(const File& file, bool shared);
  void protect(size_t offset, size_t length, platform::Access access);

  // The first store to a page is a fault, and faults are several times cheaper in bulk. This takes them at once for
  // the whole pages of a range. They all go to the disk then, so it is only for pages that are about to be written.
  void prefault(size_t offset, size_t length, bool inBackground);
  // Replaces the system's read-ahead with that of read_ahead.h. Call it again when the file has grown.
  void expectRandomAccess(size_t fileSize, size_t mostCachedBytes);

 private:
  void stopThreads();

  Errand prefaulter_;
  std::unique_ptr<ReadAhead> readAhead_;
  bool isRandom_ = false;
  uint8_t* bytes_;
  size_t length_;
  const uint64_t start_;
  const platform::Access access_;
  const bool shared_;
  static inline std::atomic<size_t> privateCount_{0};
};

}  // namespace everheap
