// Recovery never needs the live file to be on disk. But a page that the kernel has failed to write counts as clean, so
// it may leave the cache, and the open heap then has old bytes in its place. `Log::checkLiveFile` notices that while
// a handle is open. This file detects the failures that happen while no handle is open.
#pragma once

#include <atomic>
#include <optional>

#include "log/log.h"

namespace everheap {

// Syncs the live file from time to time, and records the LSN that the sync covers. After a kill, only the commits
// since that LSN have to be checked.
class LiveSync {
 public:
  // Both counters are in the shared state: syncs whose outcome is not on record yet, and ranges that have been viewed.
  LiveSync(Log& log, std::atomic<int32_t>& openSyncs, const std::atomic<uint64_t>& viewed)
      : log_(log), openSyncs_(openSyncs), viewed_(viewed) {}

  // Syncs, unless another handle has done so since the last call. Only one thread may call it.
  void onTime();
  // A heap whose recent commits cannot be checked is rebuilt, and that would drop what views have written. So a heap
  // with views is synced before a checkpoint frees the records of those commits.
  void beforeCheckpointEnds();

 private:
  void sync();

  Log& log_;
  std::atomic<int32_t>& openSyncs_;
  const std::atomic<uint64_t>& viewed_;
  uint64_t lastSeen_ = log_.files().state->liveSynced;
};

// For a heap that no handle has open: whether its live file holds the commits since it was last synced. Null if the
// log no longer has them. `ignored` are undo entries, for the ranges that may rightly differ from the log.
// With `readBack`, this throws as a failed sync does if the disk lacks what the cache has of those commits.
std::optional<bool> holdsRecentCommits(const LogFiles& files, const File& live, const uint8_t* ignored,
                                       uint64_t ignoredBytes, bool readBack);

}  // namespace everheap
