#include "log/checkpoint.h"

#include <algorithm>
#include <vector>

#include "log/patcher.h"
#include "log/replay.h"
#include "os/error.h"
#include "os/platform.h"
#include "os/read_back.h"

namespace everheap {
namespace {

// A read from the disk, as for a page of the heap that has left the cache, waits behind all the slices in flight.
constexpr uint64_t kSliceBytes = 2 << 20;
constexpr size_t kSlicesInFlight = 2;
// Scattered records that add up to the base's size divided by this change nearly every page of the base.
constexpr uint64_t kManyChangesDivisor = 16;
// A large base is changed and written back a part at a time, each with a pass over the log. With all of it dirty at
// once, the kernel would begin to write the live file back too, and the next store to each of those pages is a fault.
constexpr uint64_t kLeastPartBytes = 256 << 20;
constexpr uint64_t kMostParts = 4;
constexpr uint64_t kLockByte = static_cast<uint64_t>(LogLock::kCheckpointing);

// Lets writers have the log's free room bit by bit as the checkpoint advances. Writers that outrun the disk then
// wait often and briefly, rather than once for a time that grows with the heap.
class Pace {
 public:
  Pace(Log& log, uint64_t parts) : state_(*log.files().state), usedAtStart_(log.used()), parts_(parts) { applied(0); }
  ~Pace() { state_.allowance = 0; }

  // `share` is how much of that phase is done for the current part, from 0 to 1.
  void applied(double share) { allow(0.4 * share); }
  void writtenBack(double share) { allow(0.4 + 0.6 * share); }
  void nextPart() { partsDone_++; }

 private:
  void allow(double shareOfPart) {
    // The rest is for the commits that `Log::append` lets past the allowance.
    const double share = 0.1 + 0.8 * (partsDone_ + shareOfPart) / parts_;
    const uint64_t capacity = state_.capacity;
    const uint64_t room = capacity - std::min(usedAtStart_, capacity);
    state_.allowance = usedAtStart_ + static_cast<uint64_t>(room * share);
  }

  LogState& state_;
  const uint64_t usedAtStart_;
  const uint64_t parts_;
  uint64_t partsDone_ = 0;
};

// The records that a checkpoint has to apply.
struct Backlog {
  Lsn from;
  Lsn to;
  uint64_t bytes;  // an estimate
};

// Applies what lies in one part of the base. Returns the offsets of the slices that it changed.
std::vector<uint64_t> applyRecords(const LogFiles& files, Backlog backlog, Range part, Pace& pace) {
  LogReader reader(files);
  Patcher base(*files.base);
  if (backlog.bytes >= files.base->size() / kManyChangesDivisor) base.expectMany();
  std::vector<bool> changed;
  const RangeVisitor apply = [&](uint64_t offset, const uint8_t* data, uint64_t length) {
    const uint64_t start = std::max(offset, part.offset);
    const uint64_t end = std::min(offset + length, part.offset + part.length);
    if (start >= end) return;
    base.write(start, data + (start - offset), end - start);
    const uint64_t last = (end - 1) / kSliceBytes;
    if (last >= changed.size()) changed.resize(last + 1);
    changed[start / kSliceBytes] = changed[last] = true;
  };
  Lsn at = backlog.from;
  for (uint64_t done = 0, count = 0; at < backlog.to; count++) {
    const std::optional<Record> record = reader.next(at);
    if (!record) throw SystemError{EBADMSG, "a record of the log is unreadable"};
    reader.visit(*record, apply);
    at = record->end();
    done += record->size;
    if (count % 1024 == 0) pace.applied(std::min(1.0, static_cast<double>(done) / backlog.bytes));
  }
  base.finish();
  std::vector<uint64_t> slices;
  for (size_t slice = 0; slice < changed.size(); slice++) {
    if (changed[slice]) slices.push_back(slice * kSliceBytes);
  }
  return slices;
}

// Writes a few slices at a time, so that Pace advances and a sync of the log does not queue behind the whole base.
void writeBack(const File& base, const std::vector<uint64_t>& slices, Pace& pace) {
  for (size_t done = 0, started = 0; done < slices.size(); done++) {
    for (; started < std::min(slices.size(), done + kSlicesInFlight); started++) {
      platform::writeBack(base.fd(), slices[started], kSliceBytes, false);
    }
    platform::writeBack(base.fd(), slices[done], kSliceBytes, true);
    pace.writtenBack(static_cast<double>(done + 1) / slices.size());
  }
}

void readBack(const LogFiles& files, const std::vector<uint64_t>& slices) {
  ReadBack base(*files.base);
  for (const uint64_t slice : slices) base.check(std::max(slice, files.bodyStart), slice + kSliceBytes);
}

void advanceBase(Log& log, LiveSync* liveSync) {
  const LogFiles& files = log.files();
  const uint64_t bytes = std::max<uint64_t>(log.used(), 1);
  const uint64_t parts = std::clamp<uint64_t>(files.base->size() / kLeastPartBytes, 1, kMostParts);
  Pace pace(log, parts);
  // Only synced records go into the base: after a power cut, the log must redo whatever the base holds in part.
  log.flush();
  const Lsn checkpointed = files.state->checkpointed;
  const Lsn to = files.state->synced;
  if (checkpointed == to) return;
  // A checkpointer may have died after it stored the checkpoint LSN. Older records would undo newer ones for good.
  const Lsn from =
      later(checkpointed, readStoredLsn(*files.base, StoredLsn::kCheckpoint, files.salt).value_or(checkpointed));
  const bool wasHalfWritten = isBaseHalfWritten(files);
  if (wasHalfWritten && files.base->hasLostBlocks(0)) log.guardSync([] { throw SystemError{EIO, "sync"}; });
  writeStoredLsn(*files.base, StoredLsn::kDurable, files.salt, to);
  const uint64_t partBytes = files.base->size() / parts / kSliceBytes * kSliceBytes;
  for (uint64_t index = 0; index < parts; index++, pace.nextPart()) {
    const uint64_t start = index * partBytes;
    const Range part{start, index + 1 < parts ? partBytes : UINT64_MAX - start};
    const std::vector<uint64_t> slices = applyRecords(files, {from, to, bytes}, part, pace);
    log.guardSync([&] { writeBack(*files.base, slices, pace); });
    if (wasHalfWritten) log.guardReadBack([&] { readBack(files, slices); });
  }
  log.guardSync([&] { platform::syncSideFile(files.base->fd()); });
  // The checkpoint LSN must reach the disk after the bytes that it covers, and before their records are freed.
  writeStoredLsn(*files.base, StoredLsn::kCheckpoint, files.salt, to);
  log.guardSync([&] { platform::syncSideFile(files.base->fd()); });
  if (liveSync) liveSync->beforeCheckpointEnds();
  files.state->checkpointed = to;
  writeStoredLsn(*files.log, StoredLsn::kCheckpoint, files.salt, to);
  writeStoredLsn(*files.log, StoredLsn::kDurable, files.salt, to);
}

}  // namespace

bool checkpoint(Log& log, std::atomic<bool>& began, LiveSync* liveSync) {
  const platform::Descriptor fd = log.files().log->fd();
  if (!platform::tryLock(fd, kLockByte, true)) return false;
  began = true;
  try {
    advanceBase(log, liveSync);
    log.trim();
  } catch (...) {
    platform::unlock(fd, kLockByte);
    throw;
  }
  platform::unlock(fd, kLockByte);
  return true;
}

}  // namespace everheap
