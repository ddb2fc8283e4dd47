#pragma once

#include "log/log.h"

namespace everheap {

// Brings the base up to the log's end, which frees the log. False if another handle is at it.
// Sets `began` once the work is its own. One thread of a handle may call it at a time.
bool checkpoint(Log& log, std::atomic<bool>& began);

}  // namespace everheap
