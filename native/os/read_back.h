#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "os/file.h"

namespace everheap {

// Compares the page cache with the disk. The kernel reports a failed write only once, and perhaps to another program.
// Afterwards it treats the pages as clean, and ext4 even loses what is written to them later. Only a read that
// bypasses the cache shows that.
class ReadBack {
 public:
  explicit ReadBack(const File& file);
  ReadBack(const ReadBack&) = delete;
  ReadBack& operator=(const ReadBack&) = delete;

  // Whether an error is the one that `check` throws for a lost write.
  static bool foundLoss(const SystemError& error) { return std::strcmp(error.call, "sync") == 0; }
  // False where the system has no such reads. `check` then finds nothing.
  bool isPossible() const { return uncached_.has_value(); }
  // Throws as a failed sync does if the disk lacks a part of the range. Nobody may write to the range meanwhile.
  // Dirty pages need no sync first: the kernel writes them before it reads.
  void check(uint64_t start, uint64_t end);

 private:
  std::optional<size_t> readStored(uint8_t* bytes, size_t length, uint64_t offset);
  void dropBlankPages(uint64_t offset, uint64_t length);

  const File& file_;
  std::optional<File> uncached_;
  std::vector<uint8_t> cached_;
  std::vector<uint8_t> stored_;
};

}  // namespace everheap
