#include "log/checkpoint.h"

#include <algorithm>
#include <vector>

#include "log/patcher.h"
#include "os/error.h"
#include "os/platform.h"

namespace everheap {
namespace {

constexpr uint64_t kSliceBytes = 4 << 20;
constexpr size_t kSlicesInFlight = 4;
// Records that come to this part of the base's size, if they are scattered, change nearly every page of it.
constexpr uint64_t kManyChangesDivisor = 16;
constexpr uint64_t kLockByte = static_cast<uint64_t>(LogLock::kCheckpointing);

// Lets writers have the log's free room bit by bit as the checkpoint advances. Writers that outrun the disk then
// wait often and briefly, rather than once for a time that grows with the heap.
class Pace {
 public:
  explicit Pace(Log& log) : state_(*log.files().state), usedAtStart_(log.used()) { applied(0); }
  ~Pace() { state_.allowance = 0; }

  void applied(double share) { allow(0.1 + 0.35 * share); }
  void writtenBack(double share) { allow(0.45 + 0.5 * share); }

 private:
  void allow(double share) {
    const uint64_t capacity = state_.capacity;
    const uint64_t room = capacity - std::min(usedAtStart_, capacity);
    state_.allowance = usedAtStart_ + static_cast<uint64_t>(room * share);
  }

  LogState& state_;
  const uint64_t usedAtStart_;
};

// Returns the offsets of the slices of the base that it changed.
std::vector<uint64_t> applyRecords(const LogFiles& files, Position from, Position to, uint64_t bytes, Pace& pace) {
  LogReader reader(files);
  Patcher base(*files.base);
  if (bytes >= files.base->size() / kManyChangesDivisor) base.expectMany();
  std::vector<bool> changed;
  const RangeVisitor apply = [&](uint64_t offset, const uint8_t* data, uint64_t length) {
    base.write(offset, data, length);
    if (offset / kSliceBytes >= changed.size()) changed.resize(offset / kSliceBytes + 1);
    changed[offset / kSliceBytes] = true;
  };
  for (uint64_t done = 0, count = 0; from < to; count++) {
    const std::optional<Record> record = reader.next(from);
    if (!record) throw SystemError{EBADMSG, "a record of the log is unreadable"};
    reader.visit(*record, apply);
    from = record->end();
    done += record->size;
    if (count % 1024 == 0) pace.applied(std::min(1.0, static_cast<double>(done) / bytes));
  }
  std::vector<uint64_t> slices;
  for (size_t slice = 0; slice < changed.size(); slice++) {
    if (changed[slice]) slices.push_back(slice * kSliceBytes);
  }
  return slices;
}

// A few slices at a time, so that progress shows and a sync of the log does not queue behind the whole base.
void writeBack(const File& base, const std::vector<uint64_t>& slices, Pace& pace) {
  for (size_t done = 0, started = 0; done < slices.size(); done++) {
    for (; started < std::min(slices.size(), done + kSlicesInFlight); started++) {
      platform::writeBack(base.fd(), slices[started], kSliceBytes, false);
    }
    platform::writeBack(base.fd(), slices[done], kSliceBytes, true);
    pace.writtenBack(static_cast<double>(done + 1) / slices.size());
  }
}

void advanceBase(Log& log) {
  const LogFiles& files = log.files();
  const uint64_t bytes = std::max<uint64_t>(log.used(), 1);
  Pace pace(log);
  // The base takes only what is on disk in the log: after a power cut, the log must redo all that the base half has.
  log.flush();
  const Position checkpointed = files.state->checkpointed;
  const Position to = files.state->synced;
  if (checkpointed == to) return;
  // A checkpointer may have died after it moved the mark. Records before the mark would undo later ones for good.
  const Position from = later(checkpointed, readMark(*files.base, Mark::kCheckpoint, files.salt).value_or(checkpointed));
  writeMark(*files.base, Mark::kLogReaches, files.salt, to);
  const std::vector<uint64_t> slices = applyRecords(files, from, to, bytes, pace);
  log.guardSync([&] {
    writeBack(*files.base, slices, pace);
    platform::syncData(files.base->fd());
  });
  // The mark follows the bytes to the disk, and the log is given up only when the mark is there too.
  writeMark(*files.base, Mark::kCheckpoint, files.salt, to);
  log.guardSync([&] { platform::syncData(files.base->fd()); });
  files.state->checkpointed = to;
  writeMark(*files.log, Mark::kCheckpoint, files.salt, to);
  writeMark(*files.log, Mark::kLogReaches, files.salt, to);
}

}  // namespace

bool checkpoint(Log& log, std::atomic<bool>& began) {
  const int fd = log.files().log->fd();
  if (!platform::tryLock(fd, kLockByte, true)) return false;
  began = true;
  try {
    advanceBase(log);
    log.trim();
  } catch (...) {
    platform::unlock(fd, kLockByte);
    throw;
  }
  platform::unlock(fd, kLockByte);
  return true;
}

}  // namespace everheap
