#pragma once

#include <atomic>
#include <system_error>
#include <thread>

namespace everheap {

// Does work that only saves time later, on a thread that lasts as long as the work. Only one thread may use it.
class Errand {
 public:
  ~Errand() { finish(); }

  // Leaves the work undone if the last is still under way, or if no thread can be had. The work must not throw.
  template <typename Work>
  void start(Work work) {
    if (isBusy_) return;
    finish();
    isBusy_ = true;
    try {
      thread_ = std::thread([this, work] {
        work();
        isBusy_ = false;
      });
    } catch (const std::system_error&) {
      isBusy_ = false;
    }
  }

  void finish() {
    if (thread_.joinable()) thread_.join();
  }

 private:
  std::atomic<bool> isBusy_{false};
  std::thread thread_;
};

}  // namespace everheap
