#include "os/read_ahead.h"

#include <algorithm>
#include <chrono>

#include "os/platform.h"

namespace everheap {
namespace {

using Clock = std::chrono::steady_clock;

// The pause between two looks grows while nothing is missed, so that an idle process is left in peace.
constexpr std::chrono::microseconds kShortestPause(5'000);
constexpr std::chrono::microseconds kLongestPause(1'000'000);
constexpr int kPauseGrowthDivisor = 8;
// A burst is a run of major faults that are no further apart than this, on average.
constexpr std::chrono::microseconds kBurstGap(1'000);
// One fault takes about as long as reading so many bytes in a row. A burst has to cost a part of what reading the
// whole file would, so that a short one reads nothing that it does not need.
constexpr size_t kBytesPerFault = 256 << 10;
constexpr size_t kLeastBurst = 32;

}  // namespace

ReadAhead::ReadAhead(uint8_t* bytes, size_t length, size_t fileSize, size_t mostBytes)
    : bytes_(bytes), length_(length), mostBytes_(mostBytes), fileSize_(fileSize), thread_(&ReadAhead::watch, this) {}

ReadAhead::~ReadAhead() {
  {
    const std::lock_guard<std::mutex> lock(mutex_);
    stopping_ = true;
  }
  wakeToStop_.notify_one();
  thread_.join();
}

// The count is the whole process's, so faults in other files can set this off. Pages that are cached cost little.
void ReadAhead::watch() {
  uint64_t counted = platform::countMajorFaults();
  uint64_t burst = 0;
  bool isLeftToSystem = false;
  std::unique_lock<std::mutex> lock(mutex_);
  for (auto pause = kShortestPause; !wakeToStop_.wait_for(lock, pause, [&] { return stopping_.load(); });) {
    const uint64_t faults = platform::countMajorFaults() - counted;
    const bool isBurst = faults >= static_cast<uint64_t>(pause / kBurstGap) || faults >= kLeastBurst * kLeastBurst;
    burst = isBurst ? burst + faults : 0;
    counted += faults;
    pause = isBurst ? kShortestPause : std::min(kLongestPause, pause + pause / kPauseGrowthDivisor);
    const size_t size = fileSize_;
    if (burst >= std::max(kLeastBurst, std::min(size, mostBytes_) / kBytesPerFault)) {
      burst = 0;
      lock.unlock();
      // Reading a file that does not fit would push out the pages that are in use. The system copes better with that.
      if (size <= mostBytes_) readAll();
      else isLeftToSystem = platform::allowReadAhead(bytes_, length_, true);
      counted = platform::countMajorFaults();
      lock.lock();
    } else if (isLeftToSystem && pause == kLongestPause) {
      isLeftToSystem = !platform::allowReadAhead(bytes_, length_, false);
    }
  }
}

void ReadAhead::readAll() {
  constexpr size_t kStepBytes = 1 << 20;
  const size_t size = std::min(fileSize_.load(), length_);
  for (size_t at = 0; at < size && !stopping_; at += kStepBytes) {
    platform::readAhead(bytes_ + at, std::min(kStepBytes, size - at));
  }
}

}  // namespace everheap
