#include "log/replay.h"

#include <algorithm>
#include <vector>

#include "log/patcher.h"
#include "log/reader.h"
#include "os/error.h"
#include "os/platform.h"
#include "os/read_back.h"

namespace everheap {
namespace {

constexpr uint64_t kSliceBytes = 2 << 20;

Lsn requireStoredLsn(const LogFiles& files, const File& file, StoredLsn which) {
  const std::optional<Lsn> lsn = readStoredLsn(file, which, files.salt);
  if (!lsn) throw SystemError{EBADMSG, "the header of its base or log is unreadable"};
  return *lsn;
}

Lsn replayStart(const LogFiles& files) {
  const Lsn known = requireStoredLsn(files, *files.log, StoredLsn::kCheckpoint);
  const Lsn start = requireStoredLsn(files, *files.base, StoredLsn::kCheckpoint);
  if (start < known) throw SystemError{EBADMSG, "its base is older than its log"};
  return start;
}

// A replay that ends before this has lost commits, or leaves the base between two states.
Lsn leastEnd(const LogFiles& files) {
  return later(requireStoredLsn(files, *files.base, StoredLsn::kDurable),
               requireStoredLsn(files, *files.log, StoredLsn::kDurable));
}

void requireReached(Lsn end, Lsn least) {
  if (end < least) throw SystemError{EBADMSG, "its log breaks off before commits that were on disk"};
}

// Visits records from `at` until `goal`, or until there are no more. Returns where it stopped.
Lsn replay(LogReader& reader, Lsn at, std::optional<Lsn> goal, const RangeVisitor& visitor) {
  while (!goal || at < *goal) {
    const std::optional<Record> record = reader.next(at);
    if (!record) break;
    reader.visit(*record, visitor);
    at = record->end();
  }
  return at;
}

Lsn replayToEnd(const LogFiles& files, LogReader& reader, Lsn at, const RangeVisitor& visitor) {
  const Lsn goal = files.state->end;
  at = replay(reader, at, goal, visitor);
  if (at < goal) throw SystemError{EAGAIN, "reading the log"};
  return at;
}

class DeferredRanges {
 public:
  void add(uint64_t offset, const uint8_t* bytes, uint64_t length) {
    ranges_.push_back({offset, length});
    bytes_.insert(bytes_.end(), bytes, bytes + length);
  }

  void apply(const RangeVisitor& visitor) const {
    const uint8_t* bytes = bytes_.data();
    for (const Range& range : ranges_) {
      visitor(range.offset, bytes, range.length);
      bytes += range.length;
    }
  }

 private:
  std::vector<Range> ranges_;
  std::vector<uint8_t> bytes_;
};

RangeVisitor writingTo(Patcher& patcher) {
  return [&patcher](uint64_t offset, const uint8_t* bytes, uint64_t length) { patcher.write(offset, bytes, length); };
}

}  // namespace

Lsn rewriteLog(const LogFiles& files, Lsn at, std::optional<Lsn> goal) {
  LogReader reader(files);
  std::vector<uint8_t> run;
  uint64_t runStart = 0;
  const auto writeRun = [&] {
    if (run.empty()) return;
    files.log->write(run.data(), run.size(), runStart);
    ReadBack(*files.log).check(runStart, runStart + run.size());
  };
  const RangeVisitor gather = [&](uint64_t offset, const uint8_t* bytes, uint64_t length) {
    if (offset != runStart + run.size() || run.size() >= kSliceBytes) {
      writeRun();
      run.clear();
      runStart = offset;
    }
    run.insert(run.end(), bytes, bytes + length);
  };
  while (!goal || at < *goal) {
    const std::optional<Record> record = reader.next(at);
    if (!record) break;
    reader.visitBytes(*record, gather);
    at = record->end();
  }
  writeRun();
  return at;
}

bool isBaseHalfWritten(const LogFiles& files) {
  return readStoredLsn(*files.base, StoredLsn::kDurable, files.salt) !=
         readStoredLsn(*files.base, StoredLsn::kCheckpoint, files.salt);
}

void recoverBase(const LogFiles& files) {
  const Lsn start = replayStart(files);
  const Lsn end = rewriteLog(files, start, std::nullopt);
  requireReached(end, leastEnd(files));
  platform::syncSideFile(files.log->fd());
  if (isBaseHalfWritten(files)) ReadBack(*files.base).check(files.bodyStart, files.base->size());
  files.base->fillGaps();
  writeStoredLsn(*files.base, StoredLsn::kDurable, files.salt, end);
  LogReader reader(files);
  Patcher base(*files.base);
  requireReached(replay(reader, start, end, writingTo(base)), end);
  base.finish();
}

// Checkpoints may change the base while it is copied, but only with records after the checkpoint LSN that is read here.
// Applying those afterwards gives a consistent state. They are gathered between slices, before writers overwrite them.
void snapshot(const LogFiles& files, File& target, bool inUse) {
  LogReader reader(files);
  Lsn at = replayStart(files);
  DeferredRanges deferred;
  const RangeVisitor gather = [&](uint64_t offset, const uint8_t* data, uint64_t n) { deferred.add(offset, data, n); };

  const uint64_t size = files.base->size();
  target.reserve(size);
  for (uint64_t start = files.bodyStart; start < size; start += kSliceBytes) {
    if (inUse) at = replayToEnd(files, reader, at, gather);
    target.copy(*files.base, start, std::min(size, start + kSliceBytes), true);
  }
  if (inUse) {
    at = replayToEnd(files, reader, at, gather);
    // One commit may lie past the end, if its writer died. A recovery may have put a part of it in the base by now.
    replay(reader, at, at + kRecordHeaderBytes, gather);
  }

  Patcher patcher(target);
  deferred.apply(writingTo(patcher));
  if (!inUse) requireReached(replay(reader, at, std::nullopt, writingTo(patcher)), leastEnd(files));
  patcher.finish();
}

Lsn catchUp(const LogFiles& files, Lsn at, File& target) {
  LogReader reader(files);
  Patcher patcher(target);
  const Lsn end = replayToEnd(files, reader, at, writingTo(patcher));
  patcher.finish();
  return end;
}

bool logChanges(const LogFiles& files, uint64_t offset) {
  LogReader reader(files);
  bool found = false;
  replay(reader, replayStart(files), std::nullopt, [&](uint64_t start, const uint8_t*, uint64_t length) {
    found |= start <= offset && offset < start + length;
  });
  return found;
}

bool isCurrent(const LogFiles& files) {
  const LogState& state = *files.state;
  const Lsn end = state.end;
  const Lsn synced = state.synced;
  const Lsn checkpointed = state.checkpointed;
  const Lsn bufferStart = state.bufferStart;
  const Lsn stored = replayStart(files);
  const bool inOrder = !(end < synced) && !(synced < stored) && !(stored < checkpointed) && !(end < leastEnd(files));
  const bool inBounds = kRecordsStart + state.capacity <= files.log->size() && state.capacity >= files.bufferBytes &&
                        bufferStart.bits % kWord == 0 && end.bits % kWord == 0 &&
                        (end - bufferStart <= files.bufferBytes || bufferStart == end.nextLap());
  return inOrder && inBounds && !LogReader(files).nextInFile(end);
}

}  // namespace everheap
