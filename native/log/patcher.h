#pragma once

#include <cstring>
#include <memory>
#include <vector>

#include "log/write_combiner.h"
#include "os/error.h"
#include "os/file.h"
#include "os/mapping.h"
#include "os/platform.h"

namespace everheap {

// Writes many ranges into a file. A system call for each would cost too much, so small ones go through a mapping.
// Where there can be no mapping, they are combined.
class Patcher {
 public:
  // The file must have no holes.
  explicit Patcher(File& file) : file_(file), combiner_(file) {
    if (!platform::mayMapSideFiles()) return;
    try {
      mapping_ = std::make_unique<Mapping>(file, file.size(), platform::Access::kReadWrite, true);
    } catch (const SystemError&) {
      // Address space is short. System calls are slower, but give the same result.
    }
  }

  // Call this if most of the file will change. A huge page takes only one fault, but is written back whole.
  void expectMany() {
    if (mapping_) platform::preferHugePages(mapping_->bytes(), mapping_->length());
  }

  void write(uint64_t offset, const uint8_t* bytes, uint64_t length) {
    if (!mapping_) {
      combiner_.write(offset, bytes, length);
    } else if (length < kLargeBytes && offset + length <= mapping_->length()) {
      noteStore(offset / kRegionBytes);
      std::memcpy(mapping_->bytes() + offset, bytes, length);
    } else {
      file_.write(bytes, length, offset);
    }
  }

  // Until this has returned, the file may lack any of the ranges.
  void finish() { combiner_.flush(); }

 private:
  static constexpr uint64_t kLargeBytes = 16 << 10;
  static constexpr size_t kRegionBytes = 256 << 10;
  static constexpr uint8_t kStoresBeforePrefault = 16;

  // Faults are several times cheaper in bulk, so a region is faulted in whole once it has had many stores.
  void noteStore(size_t region) {
    if (region >= stores_.size()) stores_.resize(region + 1);
    if (stores_[region] >= kStoresBeforePrefault || ++stores_[region] < kStoresBeforePrefault) return;
    mapping_->prefault(region * kRegionBytes, kRegionBytes, false);
  }

  std::vector<uint8_t> stores_;  // in each region
  File& file_;
  WriteCombiner combiner_;
  std::unique_ptr<Mapping> mapping_;
};

}  // namespace everheap
