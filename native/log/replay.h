// Combines the base and the log into a whole heap. Each function throws EBADMSG if the two do not fit together.
#pragma once

#include <optional>

#include "log/state.h"

namespace everheap {

// Writes the valid records from `at` to the log file again, up to `goal` if there is one, reads them back, and returns
// their end. The last may be only in the buffer, and any may be only in pages that the kernel has failed to write.
Lsn rewriteLog(const LogFiles& files, Lsn at, std::optional<Lsn> goal);

// Whether a checkpoint or a recovery has begun to change the base and not finished, perhaps after a failed write.
bool isBaseHalfWritten(const LogFiles& files);

// After a crash: applies every commit that can be found to the base, which the caller syncs.
// Safe to cut short and repeat. No other handle may be writing.
void recoverBase(const LogFiles& files);

// Writes the last committed state into a blank file, and changes nothing else. With `inUse`, others may be
// writing meanwhile; if they overwrite a record before it is read, this throws EAGAIN.
void snapshot(const LogFiles& files, File& target, bool inUse);

// Applies the commits from `at` up to the log's end to a copy, while others write, and returns that end. Throws EAGAIN
// if they have overwritten a record.
Lsn catchUp(const LogFiles& files, Lsn at, File& target);

// Whether a commit that the base may lack changes the byte at this offset.
bool logChanges(const LogFiles& files, uint64_t offset);

// Whether the shared state is as new as the base and the log. That is false in an older copy of an open live file.
bool isCurrent(const LogFiles& files);

}  // namespace everheap
