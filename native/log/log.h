#pragma once

#include <atomic>
#include <chrono>
#include <optional>

#include "log/reader.h"
#include "log/state.h"
#include "os/fair_mutex.h"

namespace everheap {

// Bytes of the log file that serve as locks between handles.
enum class LogLock : uint64_t { kWriting = 0, kCheckpointing = 2 };

// What a transaction changed: undo entries, and the memory that they refer to.
struct Changes {
  const uint8_t* entries;
  uint64_t entryBytes;
  Mapping& memory;
};

// A writable handle's write-ahead log. Calls marked "Locked" need the heap's lock; any thread may make the others.
class Log {
 public:
  Log(LogFiles files, File& live, UndoState* undo, double lockTimeoutMs);

  const LogFiles& files() const { return files_; }
  File& live() const { return live_; }

  // Locked. Commits, and empties the undo log. Does nothing and returns false if a checkpoint has to make room first.
  bool append(const Changes& changes);
  // Locked. If a writer died between its commit point and publishing it, finishes the commit.
  void settle();
  // Locked. Grows the log to at least this capacity.
  void reserve(uint64_t capacity);

  // Returns once every commit so far, by any handle, is on disk.
  void flush();
  // For a new handle, before its first flush: writes the unsynced records again, and reads them back. The kernel may
  // have told of a failed write only those descriptors that were open at the time.
  void rewriteUnsynced();
  // Gives back the disk space that an oversized record took, once the base has it.
  void trim();
  // How many bytes of the log the base does not have yet.
  uint64_t used() const;
  // Runs a call that syncs. If it fails, the kernel may have dropped the pages, so no handle may write again.
  void guardSync(const std::function<void()>& sync);
  // Runs a call that reads back. A lost write counts as a failed sync. Any other error, such as EMFILE, is only thrown.
  void guardReadBack(const std::function<void()>& readBack);
  // Stops waiting for other handles, and waits for a flush that is under way. Later flushes fail: once this handle has
  // gone, the shared state may belong to another epoch, with another log.
  void close();

 private:
  class WritingLock;

  std::optional<Lsn> place(uint64_t size, uint64_t allowance) const;
  void appendToBuffer(const Changes& changes, Lsn start, uint64_t size);
  void appendToFile(const Changes& changes, Lsn start, uint64_t size);
  void drain();
  void publish(Lsn end);
  void checkLiveFile();
  void refuseAfterFailure() const;

  const LogFiles files_;
  File& live_;  // lasts until `close`
  std::chrono::steady_clock::time_point nextLiveCheck_;
  std::optional<std::chrono::steady_clock::time_point> refusedAt_;  // when the commit that is waiting first tried
  LogState& state_;
  UndoState& undo_;
  const double lockTimeoutMs_;
  std::atomic<bool> stopping_{false};
  // Both are fair, because the flush thread locks them again at once when a flush outlasts its interval.
  FairMutex writingMutex_;  // a byte lock does not keep apart the threads that share its descriptor
  FairMutex syncMutex_;     // a failure is reported to only one of two syncs on the same descriptor
};

}  // namespace everheap
