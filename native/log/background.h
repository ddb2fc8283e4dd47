#pragma once

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>

#include "log/live_file.h"
#include "log/log.h"
#include "os/error.h"

namespace everheap {

// A writable handle's threads: one flushes the log on time, one checkpoints when asked, and one syncs the live file.
// They never enter JavaScript, so they run while the event loop is blocked, and keep no process alive.
class Background {
 public:
  Background(std::shared_ptr<Log> log, double flushIntervalMs, LiveSync liveSync, double liveSyncIntervalMs);
  // Waits for a sync or a checkpoint that is under way.
  ~Background();

  void requestCheckpoint();
  // True while this handle's own thread is checkpointing, which is worth waiting for however long it takes.
  bool checkpointing() const { return checkpointing_; }
  // Throws the error that ended the last checkpoint, if any. Each error is thrown only once.
  void reportFailure();

 private:
  void flushOnTime();
  void checkpointOnRequest();
  void syncLiveFileOnTime();
  void stop();

  const std::shared_ptr<Log> log_;
  const double flushIntervalMs_;
  LiveSync liveSync_;
  const double liveSyncIntervalMs_;
  std::atomic<bool> requested_{false};
  std::atomic<bool> checkpointing_{false};
  std::mutex mutex_;
  std::condition_variable wakeToStop_;
  std::condition_variable wakeCheckpointer_;
  bool stopping_ = false;
  std::optional<SystemError> failure_;
  std::thread flusher_;
  std::thread checkpointer_;
  std::thread liveSyncer_;
};

}  // namespace everheap
