#pragma once

#include <algorithm>
#include <cstring>
#include <vector>

#include "os/file.h"

namespace everheap {

// Holds small writes back, and then makes one read and one write for all of those that fall into a block of the file.
class WriteCombiner {
 public:
  explicit WriteCombiner(File& file) : file_(file) {}

  void write(uint64_t offset, const uint8_t* bytes, uint64_t length) {
    for (uint64_t done = 0; done < length;) {
      const uint64_t count = std::min(length - done, kBlockBytes - (offset + done) % kBlockBytes);
      patches_.push_back({offset + done, static_cast<uint32_t>(count), static_cast<uint32_t>(bytes_.size())});
      bytes_.insert(bytes_.end(), bytes + done, bytes + done + count);
      done += count;
      if (bytes_.size() + patches_.size() * sizeof(Patch) >= kMostHeldBytes) flush();
    }
  }

  void flush() {
    // The writes to one block keep their order, since a later one may cover an earlier one.
    const auto byBlock = [](const Patch& one, const Patch& other) { return one.block() < other.block(); };
    std::stable_sort(patches_.begin(), patches_.end(), byBlock);
    for (auto first = patches_.cbegin(); first != patches_.cend();) {
      const auto last = std::upper_bound(first, patches_.cend(), *first, byBlock);
      writeBlock(first, last);
      first = last;
    }
    patches_.clear();
    bytes_.clear();
  }

 private:
  static constexpr uint64_t kBlockBytes = 16 << 10;
  static constexpr size_t kMostHeldBytes = 32 << 20;

  struct Patch {
    uint64_t offset;
    uint32_t length;
    uint32_t heldAt;

    uint64_t block() const { return offset / kBlockBytes; }
  };
  using Position = std::vector<Patch>::const_iterator;

  void writeBlock(Position first, Position last) {
    uint64_t start = UINT64_MAX, end = 0;
    for (Position patch = first; patch != last; ++patch) {
      start = std::min(start, patch->offset);
      end = std::max(end, patch->offset + patch->length);
    }
    span_.assign(end - start, 0);
    if (last - first > 1) file_.read(span_.data(), span_.size(), start);
    for (Position patch = first; patch != last; ++patch) {
      std::memcpy(&span_[patch->offset - start], &bytes_[patch->heldAt], patch->length);
    }
    file_.write(span_.data(), span_.size(), start);
  }

  File& file_;
  std::vector<Patch> patches_;
  std::vector<uint8_t> bytes_;
  std::vector<uint8_t> span_;
};

}  // namespace everheap
