#include "log/live_file.h"

#include <set>
#include <vector>

#include "os/mapping.h"
#include "os/platform.h"
#include "os/read_back.h"

namespace everheap {
namespace {

constexpr uint64_t kFirstPageBytes = 4096;
constexpr uint64_t kSliceBytes = 64 << 10;

// Compares the live file with what some commits have written to it.
class Comparison {
 public:
  explicit Comparison(const File& live) : live_(live) {
    if (platform::kReadsMakeMappings) mapping_.emplace(live, live.size(), platform::Access::kRead, true);
  }

  std::set<uint64_t> differing;  // the words whose newest value in the log is not the one in the file
  std::set<uint64_t> slices;     // the offsets of the slices of the file that the commits have changed

  // Ranges must be added oldest first.
  void add(uint64_t offset, const uint8_t* bytes, uint64_t length) {
    found_.assign(length, 0);
    if (mapping_ && offset + length <= mapping_->length()) {
      found_.assign(mapping_->bytes() + offset, mapping_->bytes() + offset + length);
    } else {
      live_.read(found_.data(), length, offset);
    }
    excuse(offset, length);
    for (uint64_t at = 0; at < length; at += kWord) {
      if (loadWord(bytes + at) != loadWord(&found_[at])) differing.insert(offset + at);
    }
    for (uint64_t at = offset / kSliceBytes * kSliceBytes; at < offset + length; at += kSliceBytes) slices.insert(at);
  }

  // The range may come from a damaged undo entry. If its end wraps around, it excuses nothing.
  void excuse(uint64_t offset, uint64_t length) {
    auto word = differing.lower_bound(offset & ~(kWord - 1));
    while (word != differing.end() && *word < offset + length) word = differing.erase(word);
  }

 private:
  const File& live_;
  std::optional<Mapping> mapping_;
  std::vector<uint8_t> found_;
};

// After so much has been logged, the live file may have enough dirty pages to keep the disk busy for a while.
constexpr uint64_t kBusyLogBytes = 8 << 20;

// Keeps the disk's queue short, so that a flush of the log, or a read, does not wait behind the whole file.
void syncInSteps(platform::Descriptor fd) {
  constexpr uint64_t kStepBytes = 2 << 20;
  for (uint64_t at = 0, size = platform::statusOf(fd).size; at < size; at += kStepBytes) {
    platform::writeBack(fd, at + kStepBytes, kStepBytes, false);
    platform::writeBack(fd, at, kStepBytes, true);
  }
  platform::syncData(fd);
}

// With more differing words than this, a rebuild is quicker than the comparison, and needs less memory.
constexpr size_t kMostDiffering = 1 << 20;

// False if it could not follow the log to its end.
bool compareWithLog(const LogFiles& files, Comparison& comparison) {
  const uint64_t liveSynced = files.state->liveSynced;
  if (liveSynced == 0) return false;
  LogReader reader(files);
  const RangeVisitor add = [&](uint64_t offset, const uint8_t* bytes, uint64_t n) { comparison.add(offset, bytes, n); };
  for (Lsn at{liveSynced - 1}; at < files.state->end;) {
    const std::optional<Record> record = reader.next(at);
    if (!record || comparison.differing.size() + record->size / kWord > kMostDiffering) return false;
    reader.visit(*record, add);
    at = record->end();
  }
  return true;
}

}  // namespace

void LiveSync::onTime() {
  const std::atomic<uint64_t>& liveSynced = log_.files().state->liveSynced;
  if (liveSynced == lastSeen_) sync();
  lastSeen_ = liveSynced;
}

void LiveSync::beforeCheckpointEnds() {
  if (viewed_ != 0) sync();
}

void LiveSync::sync() {
  LogState& state = *log_.files().state;
  const uint64_t target = state.end.load().bits + 1;
  uint64_t known = state.liveSynced;
  if (known == target || state.failure != 0) return;
  const bool isBusy = known == 0 || target - known > kBusyLogBytes;
  openSyncs_++;
  try {
    log_.guardSync([&] { log_.live().sync(isBusy ? syncInSteps : platform::syncData); });
    while ((known == 0 || Lsn{known} < Lsn{target}) && !state.liveSynced.compare_exchange_weak(known, target)) {
    }
  } catch (const SystemError&) {
    // `guardSync` has put the failure on record for every handle.
  }
  openSyncs_--;
}

std::optional<bool> holdsRecentCommits(const LogFiles& files, const File& live, const uint8_t* ignored,
                                       uint64_t ignoredBytes, bool readBack) {
  Comparison comparison(live);
  const bool isComplete = compareWithLog(files, comparison);
  forEachEntry(ignored, ignoredBytes, [&](const UndoEntry& entry) { comparison.excuse(entry.offset, entry.length); });
  if (readBack) {
    ReadBack file(live);
    // The first page is skipped: a read-only handle's lock changes it, and each open writes and syncs it anew.
    file.check(kFirstPageBytes, isComplete ? files.bodyStart : live.size());
    if (isComplete) {
      for (const uint64_t slice : comparison.slices) file.check(slice, slice + kSliceBytes);
      // Pages that no commit has changed may have failed too, and some would be a SIGBUS once they left the cache.
      for (const auto [start, end] : platform::findUnplaced(live.fd(), files.bodyStart, live.size())) {
        file.check(start, end);
      }
    }
  }
  if (!isComplete) return {};
  return comparison.differing.empty();
}

}  // namespace everheap
