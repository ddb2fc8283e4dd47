#include "log/background.h"

#include <algorithm>
#include <chrono>
#include <system_error>
#include <utility>

#include "log/checkpoint.h"

namespace everheap {
namespace {

using Clock = std::chrono::steady_clock;

constexpr double kDayMs = 24 * 60 * 60 * 1000;
constexpr std::chrono::milliseconds kRetryDelay(2);

std::chrono::microseconds durationOf(double ms) { return std::chrono::microseconds(static_cast<int64_t>(ms * 1000)); }

template <typename Work>
std::optional<SystemError> failureOf(Work work) {
  try {
    work();
    return {};
  } catch (const SystemError& error) {
    return error;
  } catch (const std::bad_alloc&) {
    return SystemError{ENOMEM, "malloc"};
  }
}

}  // namespace

Background::Background(std::shared_ptr<Log> log, double flushIntervalMs, LiveSync liveSync, double liveSyncIntervalMs)
    : log_(std::move(log)),
      flushIntervalMs_(std::clamp(flushIntervalMs, 1.0, kDayMs)),
      liveSync_(liveSync),
      liveSyncIntervalMs_(liveSyncIntervalMs) {
  try {
    flusher_ = std::thread(&Background::flushOnTime, this);
    checkpointer_ = std::thread(&Background::checkpointOnRequest, this);
    liveSyncer_ = std::thread(&Background::syncLiveFileOnTime, this);
  } catch (const std::system_error& error) {
    stop();
    throw SystemError{error.code().value(), "pthread_create"};
  }
}

Background::~Background() { stop(); }

void Background::stop() {
  {
    const std::lock_guard<std::mutex> lock(mutex_);
    stopping_ = true;
  }
  wakeToStop_.notify_all();
  wakeCheckpointer_.notify_one();
  if (flusher_.joinable()) flusher_.join();
  if (checkpointer_.joinable()) checkpointer_.join();
  if (liveSyncer_.joinable()) liveSyncer_.join();
}

void Background::requestCheckpoint() {
  if (requested_.load(std::memory_order_relaxed)) return;
  const std::lock_guard<std::mutex> lock(mutex_);
  requested_ = true;
  wakeCheckpointer_.notify_one();
}

void Background::reportFailure() {
  const std::lock_guard<std::mutex> lock(mutex_);
  if (const auto failure = std::exchange(failure_, std::nullopt)) throw *failure;
}

void Background::flushOnTime() {
  const LogFiles& files = log_->files();
  const auto interval = durationOf(flushIntervalMs_);
  Lsn stored = files.state->synced;
  std::unique_lock<std::mutex> lock(mutex_);
  for (auto due = Clock::now() + interval; !wakeToStop_.wait_until(lock, due, [&] { return stopping_; });) {
    due = Clock::now() + interval;
    lock.unlock();
    // A failed sync is on record for every handle. After any other failure, the next interval tries again.
    failureOf([&] {
      log_->flush();
      const Lsn synced = files.state->synced;
      if (std::exchange(stored, synced) != synced) writeStoredLsn(*files.log, StoredLsn::kDurable, files.salt, synced);
    });
    lock.lock();
  }
}

// This has a thread of its own: a sync of the live file can take seconds, and flushes and checkpoints cannot wait.
void Background::syncLiveFileOnTime() {
  std::unique_lock<std::mutex> lock(mutex_);
  while (!wakeToStop_.wait_until(lock, Clock::now() + durationOf(liveSyncIntervalMs_), [&] { return stopping_; })) {
    lock.unlock();
    liveSync_.onTime();
    lock.lock();
  }
}

void Background::checkpointOnRequest() {
  std::unique_lock<std::mutex> lock(mutex_);
  for (;;) {
    wakeCheckpointer_.wait(lock, [&] { return stopping_ || requested_; });
    if (stopping_) return;
    lock.unlock();
    bool done = false;
    const auto failure = failureOf([&] { done = checkpoint(*log_, checkpointing_, &liveSync_); });
    checkpointing_ = false;
    lock.lock();
    failure_ = failure;
    if (!done) wakeCheckpointer_.wait_for(lock, kRetryDelay, [&] { return stopping_; });
    requested_ = false;
  }
}

}  // namespace everheap
