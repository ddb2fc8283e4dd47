#pragma once

#include <sys/mman.h>

#include <cstring>
#include <memory>

#include "os/error.h"
#include "os/file.h"
#include "os/mapping.h"
#include "os/platform.h"

namespace everheap {

// Writes many ranges into a file: small ones through a mapping, where a system call each would cost too much.
class Patcher {
 public:
  // The file must have no holes.
  explicit Patcher(File& file) : file_(file) {
    try {
      mapping_ = std::make_unique<Mapping>(file, file.size(), PROT_READ | PROT_WRITE, true);
      platform::allowReadAhead(mapping_->bytes(), mapping_->length(), false);
    } catch (const SystemError&) {
      // Address space is short. System calls are slower, but give the same result.
    }
  }

  // Call this if most of the file will change. A huge page takes only one fault, but is written back whole.
  void expectMany() {
    if (!mapping_) return;
    platform::allowReadAhead(mapping_->bytes(), mapping_->length(), true);
    platform::preferHugePages(mapping_->bytes(), mapping_->length());
  }

  void write(uint64_t offset, const uint8_t* bytes, uint64_t length) {
    if (mapping_ && length < kLargeBytes && offset + length <= mapping_->length()) {
      std::memcpy(mapping_->bytes() + offset, bytes, length);
    } else {
      file_.write(bytes, length, offset);
    }
  }

 private:
  static constexpr uint64_t kLargeBytes = 16 << 10;
  File& file_;
  std::unique_ptr<Mapping> mapping_;
};

}  // namespace everheap
