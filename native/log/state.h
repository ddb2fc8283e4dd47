// The log's part of the shared state. src/storage/format/shared-layout.ts says where in the live file it lies.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

#include "log/format.h"
#include "os/file.h"
#include "os/mapping.h"

namespace everheap {

// checkpointed ≤ synced ≤ written ≤ end. Commits gather in a buffer, and reach the file when it fills or is flushed.
struct LogState {
  std::atomic<Lsn> end;              // the end of the last commit
  std::atomic<Lsn> bufferStart;      // the buffer holds the log from here; all before is in the file
  std::atomic<Lsn> written;          // how far the buffer has been copied to the file
  std::atomic<Lsn> synced;           // how far the file is on disk
  std::atomic<Lsn> checkpointed;     // the base on disk holds all before this, so those records may be overwritten
  std::atomic<Lsn> oversized;        // the start of the last record that was larger than the capacity
  std::atomic<uint64_t> capacity;    // bytes of the file that are reserved for records
  std::atomic<uint64_t> allowance;   // while a checkpoint runs: how much of the log writers may fill so far
  std::atomic<uint64_t> failure;     // the errno of a sync that failed
  std::atomic<Lsn> attempted;        // the end of the last record that was to go straight to the file
  std::atomic<uint64_t> liveSynced;  // 1 + the LSN up to which the live file is known to be on disk, or 0
};
static_assert(std::atomic<Lsn>::is_always_lock_free && sizeof(LogState) == 11 * kWord);

// The open transaction's undo log. Its entries name the ranges that the commit has to record.
struct UndoState {
  std::atomic<uint64_t> length;
  std::atomic<uint64_t> spilled;
};

struct UndoEntry {
  uint64_t offset;
  uint32_t length;
  uint32_t savedBytes;  // the old bytes, which follow
};

template <typename Visit>
void forEachEntry(const uint8_t* entries, uint64_t entryBytes, Visit visit) {
  for (uint64_t at = 0; at + sizeof(UndoEntry) <= entryBytes;) {
    UndoEntry entry;
    std::memcpy(&entry, entries + at, sizeof entry);
    at += sizeof entry + entry.savedBytes;
    visit(entry);
  }
}

// The side files of one epoch, and the shared state that goes with them.
struct LogFiles {
  std::shared_ptr<File> log;
  std::shared_ptr<File> base;
  std::shared_ptr<Mapping> shared;  // keeps the pointers below alive
  LogState* state;
  uint8_t* buffer;
  uint64_t bufferBytes;
  uint64_t bodyStart;  // records change nothing before this offset
  uint64_t salt;
};

}  // namespace everheap
