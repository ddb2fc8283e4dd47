#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>

#include "os/mapping.h"

namespace everheap {

// A thread that sleeps on a word of shared memory, in place of a thread that must not block.
class Sleeper {
 public:
  // `onWake` is called on the new thread.
  explicit Sleeper(std::function<void()> onWake);
  ~Sleeper();

  // Has `onWake` called once the word no longer holds `expected`, or the time is up. It replaces any earlier request.
  void sleep(std::shared_ptr<Mapping> mapping, const uint32_t* word, uint32_t expected, uint32_t microseconds);

 private:
  using Clock = std::chrono::steady_clock;

  struct Request {
    std::shared_ptr<Mapping> mapping;  // keeps the word mapped
    const uint32_t* word;
    uint32_t expected;
    Clock::time_point deadline;
  };

  void run();

  const std::function<void()> onWake_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::optional<Request> request_;
  std::optional<Request> asleep_;  // the request that the thread is sleeping for
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace everheap
