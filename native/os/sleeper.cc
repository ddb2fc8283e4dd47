#include "os/sleeper.h"

#include <system_error>
#include <utility>

#include "os/compiler.h"
#include "os/error.h"
#include "os/platform.h"

namespace everheap {

Sleeper::Sleeper(std::function<void()> onWake) : onWake_(std::move(onWake)) {
  try {
    thread_ = std::thread(&Sleeper::run, this);
  } catch (const std::system_error& error) {
    throw SystemError{error.code().value(), "pthread_create"};
  }
}

Sleeper::~Sleeper() {
  std::unique_lock<std::mutex> lock(mutex_);
  stopping_ = true;
  changed_.notify_all();
  // A wake is lost if it comes just before the thread falls asleep, so it is repeated.
  while (asleep_) {
    platform::wakeAll(asleep_->word);
    changed_.wait_for(lock, std::chrono::milliseconds(1));
  }
  lock.unlock();
  thread_.join();
}

void Sleeper::sleep(std::shared_ptr<Mapping> mapping, const uint32_t* word, uint32_t expected, uint32_t microseconds) {
  const Clock::time_point deadline = Clock::now() + std::chrono::microseconds(microseconds);
  const std::lock_guard<std::mutex> lock(mutex_);
  request_ = Request{std::move(mapping), word, expected, deadline};
  changed_.notify_all();
  // If this wake is lost, the thread turns to the new request when the time of the old one is up.
  if (asleep_ && (asleep_->word != word || asleep_->deadline > deadline)) platform::wakeAll(asleep_->word);
}

void Sleeper::run() {
  std::unique_lock<std::mutex> lock(mutex_);
  for (;;) {
    changed_.wait(lock, [this] { return stopping_ || request_; });
    if (stopping_) return;
    const Request request = *request_;
    const auto left = std::chrono::ceil<std::chrono::microseconds>(request.deadline - Clock::now()).count();
    if (left <= 0 || loadAcquire(request.word) != request.expected) {
      request_.reset();
      lock.unlock();
      onWake_();
      lock.lock();
    } else {
      asleep_ = request;
      lock.unlock();
      platform::waitOn(request.word, request.expected, left);
      lock.lock();
      asleep_.reset();
      changed_.notify_all();
    }
  }
}

}  // namespace everheap
