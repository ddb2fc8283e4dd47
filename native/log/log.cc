#include "log/log.h"

#include <algorithm>
#include <chrono>
#include <mutex>
#include <vector>

#include "log/replay.h"
#include "os/compiler.h"
#include "os/error.h"
#include "os/platform.h"
#include "os/read_back.h"

namespace everheap {
namespace {

constexpr uint32_t kWritingLockPollMicroseconds = 20;
// At a service's pace every commit checks the live file. In a tight loop the check is too rare to cost anything.
constexpr std::chrono::milliseconds kLiveCheckInterval(1);
// A checkpoint's allowance stands still while it waits for a sync. A commit that has waited this long goes past it.
constexpr std::chrono::milliseconds kLongestPacingWait(2);
constexpr uint64_t kRewriteSliceBytes = 4 << 20;

// Calls `visit` with each changed range: widened to whole words, joined to the range before if it continues that one,
// and cut into pieces of at most kMaxRangeBytes.
template <typename Visit>
void forEachRange(const Changes& changes, Visit visit) {
  uint64_t start = 0;
  uint64_t end = 0;
  const auto emit = [&] {
    if (end > changes.memory.length()) throw SystemError{EBADMSG, "a change lies outside the heap"};
    for (; start < end; start += kMaxRangeBytes) visit(Range{start, std::min(kMaxRangeBytes, end - start)});
  };
  forEachEntry(changes.entries, changes.entryBytes, [&](const UndoEntry& entry) {
    if (entry.offset < start || entry.offset > end) {
      emit();
      start = end = entry.offset & ~(kWord - 1);
    }
    end = std::max(end, (entry.offset + entry.length + kWord - 1) & ~(kWord - 1));
  });
  emit();
}

// Each word is read once: another process may be writing to it through a view.
uint8_t* encodeRange(Range range, const uint8_t* memory, uint8_t* out, Checksum& checksum) {
  storeWord(out, range.pack());
  checksum.add(range.pack());
  out += kWord;
  const auto* words = reinterpret_cast<const volatile uint64_t*>(memory + range.offset);
  for (uint64_t index = 0; index < range.length / kWord; index++, out += kWord) {
    const uint64_t word = words[index];
    storeWord(out, word);
    checksum.add(word);
  }
  return out;
}

}  // namespace

// Held to write to the log file, to change its size, and to move the buffer's start.
class Log::WritingLock {
 public:
  explicit WritingLock(Log& log) : threads_(log.writingMutex_), fd_(log.files_.log->fd()) {
    using namespace std::chrono;
    // The holder is in a system call, so even the shortest lockTimeout should outlast it.
    const duration<double, std::milli> patience(std::max(log.lockTimeoutMs_, 1000.0));
    const auto start = steady_clock::now();
    while (!platform::tryLock(fd_, kByte, true)) {
      if (log.stopping_ || steady_clock::now() - start > patience) throw SystemError{ETIMEDOUT, "locking the log"};
      platform::pause(kWritingLockPollMicroseconds);
    }
  }

  ~WritingLock() {
    try {
      platform::unlock(fd_, kByte);
    } catch (const SystemError&) {
      // The next unlock, or the close of the file, releases it.
    }
  }

 private:
  static constexpr uint64_t kByte = static_cast<uint64_t>(LogLock::kWriting);
  const std::lock_guard<FairMutex> threads_;
  const platform::Descriptor fd_;
};

Log::Log(LogFiles files, File& live, UndoState* undo, double lockTimeoutMs)
    : files_(std::move(files)), live_(live), state_(*files_.state), undo_(*undo), lockTimeoutMs_(lockTimeoutMs) {}

bool Log::append(const Changes& changes) {
  const auto now = std::chrono::steady_clock::now();
  if (now >= nextLiveCheck_) {
    nextLiveCheck_ = now + kLiveCheckInterval;
    checkLiveFile();
  }
  refuseAfterFailure();
  uint64_t size = kRecordHeaderBytes;
  forEachRange(changes, [&](Range range) { size += kWord + range.length; });
  const bool hasWaited = refusedAt_ && now - *refusedAt_ >= kLongestPacingWait;
  const std::optional<Lsn> start = place(size, hasWaited ? 0 : state_.allowance.load());
  if (!start) {
    refusedAt_ = refusedAt_.value_or(now);
    return false;
  }
  refusedAt_.reset();
  if (size <= files_.bufferBytes) {
    appendToBuffer(changes, *start, size);
  } else {
    appendToFile(changes, *start, size);
  }
  return true;
}

// A record goes after the last one or, if that would pass the capacity, to the start of the file. It never overwrites
// a record that the base lacks. Only an empty log accepts a record that is larger than its capacity.
std::optional<Lsn> Log::place(uint64_t size, uint64_t allowance) const {
  const Lsn end = state_.end;
  const Lsn oldest = state_.checkpointed;
  const uint64_t capacity = state_.capacity;
  // The buffer's start is ahead of the end if an append began a lap and went no further.
  const Lsn at = later(end, state_.bufferStart);
  const bool fitsHere = at.offset() + size <= capacity;
  if (oldest == end) return fitsHere || at.offset() == 0 ? at : at.nextLap();

  if (allowance != 0 && used() + size > allowance) return {};
  const bool lapped = at.lap() != oldest.lap();
  if (!lapped && fitsHere) return at;
  const Lsn start = lapped ? at : at.nextLap();
  if (start.offset() + size <= std::min(oldest.offset(), capacity)) return start;
  return {};
}

uint64_t Log::used() const {
  const Lsn oldest = state_.checkpointed;
  const Lsn end = state_.end;
  if (end.lap() == oldest.lap()) return end - oldest;
  const uint64_t capacity = state_.capacity;
  return capacity - std::min(oldest.offset(), capacity) + end.offset();
}

void Log::appendToBuffer(const Changes& changes, Lsn start, uint64_t size) {
  uint64_t skip = start - state_.bufferStart;
  if (skip > files_.bufferBytes - size) {
    const WritingLock lock(*this);
    drain();
    state_.bufferStart = start;
    skip = 0;
  }
  // A drain was the last to read these bytes. If it ran in this process, and another process has emptied the buffer
  // since, only this load shows ThreadSanitizer that the drain came first.
  (void)state_.written.load(std::memory_order_acquire);
  uint8_t* record = files_.buffer + skip;
  uint8_t* out = record + kRecordHeaderBytes;
  Checksum checksum(files_.salt, state_.end, start);
  checksum.add(size);
  storeWord(record + kWord, size);
  forEachRange(changes, [&](Range range) { out = encodeRange(range, changes.memory.bytes(), out, checksum); });
  // The commit point.
  storeRelease(reinterpret_cast<uint64_t*>(record), checksum.value());
  publish(start + size);
}

void Log::appendToFile(const Changes& changes, Lsn start, uint64_t size) {
  const WritingLock lock(*this);
  drain();
  state_.attempted = start + size;
  if (start.offset() + size > state_.capacity) {
    state_.oversized = start;
    files_.log->reserve(start.inFile() + size);
  }
  Checksum checksum(files_.salt, state_.end, start);
  checksum.add(size);
  std::vector<uint8_t> chunk(std::min(size, 4 * kMaxRangeBytes));
  uint8_t* out = chunk.data();
  uint64_t fileOffset = start.inFile() + kRecordHeaderBytes;
  const auto writeChunk = [&] {
    files_.log->write(chunk.data(), out - chunk.data(), fileOffset);
    fileOffset += out - chunk.data();
    out = chunk.data();
  };
  forEachRange(changes, [&](Range range) {
    if (out - chunk.data() + kWord + range.length > chunk.size()) writeChunk();
    out = encodeRange(range, changes.memory.bytes(), out, checksum);
  });
  writeChunk();
  files_.log->write(&size, kWord, start.inFile() + kWord);
  // The commit point.
  const uint64_t sum = checksum.value();
  files_.log->write(&sum, kWord, start.inFile());
  // The buffer's start must move before the end does, or a drain would take the buffer's bytes for this record's.
  state_.bufferStart = start + size;
  publish(start + size);
}

// The undo log is emptied before the end moves. A handle that finds undo entries left behind can then look for a record
// after the end: the transaction is committed if there is one, and otherwise it never was.
void Log::publish(Lsn end) {
  undo_.spilled.store(0, std::memory_order_release);
  undo_.length.store(0, std::memory_order_release);
  state_.end.store(end, std::memory_order_release);
}

void Log::settle() {
  LogReader reader(files_);
  const std::optional<Record> record = reader.next(state_.end);
  if (!record) return;
  if (record->size > files_.bufferBytes) {
    const WritingLock lock(*this);
    state_.bufferStart = record->end();
  }
  publish(record->end());
}

void Log::reserve(uint64_t capacity) {
  if (capacity <= state_.capacity) return;
  const WritingLock lock(*this);
  files_.log->reserve(kRecordsStart + capacity);
  state_.capacity = capacity;
}

void Log::trim() {
  if (files_.log->size() <= kRecordsStart + state_.capacity) return;
  const WritingLock lock(*this);
  const Lsn oversized = state_.oversized;
  const Lsn checkpointed = state_.checkpointed;
  if (oversized < checkpointed) files_.log->truncate(kRecordsStart + state_.capacity);
}

// Copies the buffer's commits to the file. Needs the writing lock.
void Log::drain() {
  const Lsn bufferStart = state_.bufferStart;
  const Lsn from = later(state_.written, bufferStart);
  const Lsn to = state_.end;
  if (from < to) {
    if (to - bufferStart > files_.bufferBytes) throw SystemError{EBADMSG, "the log's end lies outside its buffer"};
    files_.log->write(files_.buffer + (from - bufferStart), to - from, from.inFile());
  }
  // `written` also passes records that went straight to the file: an LSN left 2²¹ laps behind would compare as later.
  state_.written = to;
}

void Log::flush() {
  const Lsn wanted = state_.end;
  const std::lock_guard<FairMutex> oneSync(syncMutex_);
  if (stopping_) throw SystemError{EBADF, "using a closed handle"};
  checkLiveFile();
  Lsn synced = state_.synced;
  if (!(synced < wanted)) return;
  const Lsn target = state_.end;
  {
    const WritingLock lock(*this);
    drain();
  }
  guardSync([&] { platform::syncSideFile(files_.log->fd()); });
  while (synced < target && !state_.synced.compare_exchange_weak(synced, target)) {
  }
}

// Works a slice at a time, since writers need the writing lock to empty the buffer.
void Log::rewriteUnsynced() {
  const Lsn goal = state_.end;
  for (Lsn at = state_.synced; at < goal; platform::pause(kWritingLockPollMicroseconds)) {
    const WritingLock lock(*this);
    drain();
    at = later(at, state_.synced);
    const Lsn stop = std::min(goal, at + kRewriteSliceBytes);
    at = rewriteLog(files_, at, stop);
    // This is not recorded as a failed sync: the rebuild would drop commits that salvage can find in the live file.
    if (at < stop) throw SystemError{EBADMSG, "a record of the log is unreadable"};
  }
  // A large record that was never finished has left pages that later records will use.
  if (!(goal < state_.attempted)) return;
  const WritingLock lock(*this);
  const Lsn attempted = state_.attempted;
  ReadBack(*files_.log).check(attempted.lap() == goal.lap() ? goal.inFile() : kRecordsStart, attempted.inFile());
}

void Log::close() {
  stopping_ = true;
  const std::lock_guard<FairMutex> lastSync(syncMutex_);
}

void Log::guardSync(const std::function<void()>& sync) {
  try {
    sync();
  } catch (const SystemError& error) {
    state_.failure = error.number;
  }
  refuseAfterFailure();
}

void Log::guardReadBack(const std::function<void()>& readBack) {
  try {
    readBack();
  } catch (const SystemError& error) {
    if (ReadBack::foundLoss(error)) state_.failure = error.number;
    throw;
  }
}

// The kernel may at once drop the pages that it has failed to write. After such a failure, a transaction may have read
// old bytes and must not commit, and the buffer may hold old bytes and must not be copied to the log.
void Log::checkLiveFile() {
  guardSync([&] { platform::checkWriteBack(live_.fd()); });
}

void Log::refuseAfterFailure() const {
  if (const int failure = state_.failure) throw SystemError{failure, "sync"};
}

}  // namespace everheap
