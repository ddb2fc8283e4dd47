#pragma once

#include "log/live_file.h"
#include "log/log.h"

namespace everheap {

// Applies the log to the base, which frees the log. Returns false if another handle is checkpointing.
// Sets `began` once it has the checkpoint lock. Only one thread of a handle may call it at a time.
// `liveSync` is null for a close, which syncs the live file itself.
bool checkpoint(Log& log, std::atomic<bool>& began, LiveSync* liveSync);

}  // namespace everheap
