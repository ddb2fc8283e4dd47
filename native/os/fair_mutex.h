#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>

namespace everheap {

// A ticket lock: threads get it in the order in which they asked. A std::mutex goes back to a thread that asks again
// before the sleeper has woken, so a thread that holds it through slow calls, back to back, can starve the others.
class FairMutex {
 public:
  void lock() {
    std::unique_lock<std::mutex> guard(mutex_);
    const uint64_t ticket = issued_++;
    released_.wait(guard, [&] { return serving_ == ticket; });
  }

  void unlock() {
    const std::lock_guard<std::mutex> guard(mutex_);
    serving_++;
    released_.notify_all();
  }

 private:
  std::mutex mutex_;
  std::condition_variable released_;
  uint64_t issued_ = 0;
  uint64_t serving_ = 0;
};

}  // namespace everheap
