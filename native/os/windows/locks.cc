// Byte locks on Windows. Its locks keep others from reading and writing their bytes, so these lie past any data. And it
// has no call that looks for a lock, except to try one. So each of platform.h's locks is made of two:
//
//   the claim   one byte, shared or exclusive as asked for. It settles conflicts, and no search ever touches it.
//   the mark    an exclusive lock on one byte, at a random place in a range that stands for the claimed byte.
//
// A search takes a shared lock on the ranges of marks. That fails only for another handle's mark: not for the handle's
// own, and not for another search. A search can delay a new mark, but never makes a claim fail.
#include <random>

#include "os/windows/support.h"

namespace everheap::platform {
namespace {

constexpr uint64_t kFirstClaim = uint64_t{1} << 61;
constexpr uint64_t kFirstMark = uint64_t{1} << 62;
constexpr uint64_t kMarksPerByte = 1 << 20;
// Only a process that has been suspended in the middle of a search keeps a mark waiting for long.
constexpr std::chrono::milliseconds kMarkPatience(10'000);

uint64_t marksOf(uint64_t byte) { return kFirstMark + byte * kMarksPerByte; }

// False, with ERROR_LOCK_VIOLATION, if a lock is in the way.
bool lockRange(const OpenFile& file, uint64_t start, uint64_t length, bool exclusive) {
  OVERLAPPED position = positionAt(start);
  const DWORD flags = LOCKFILE_FAIL_IMMEDIATELY | (exclusive ? LOCKFILE_EXCLUSIVE_LOCK : 0);
  const DWORD low = static_cast<DWORD>(length), high = static_cast<DWORD>(length >> 32);
  if (LockFileEx(file.handle.get(), flags, 0, low, high, &position)) return true;
  if (GetLastError() != ERROR_LOCK_VIOLATION) fail("LockFileEx");
  return false;
}

void unlockRange(const OpenFile& file, uint64_t start, uint64_t length) {
  OVERLAPPED position = positionAt(start);
  if (!UnlockFileEx(file.handle.get(), 0, static_cast<DWORD>(length), static_cast<DWORD>(length >> 32), &position)) {
    fail("UnlockFileEx");
  }
}

uint64_t placeMark(const OpenFile& file, uint64_t byte) {
  thread_local std::minstd_rand random(GetCurrentThreadId());
  uint64_t mark = 0;
  const auto place = [&] { return lockRange(file, mark = marksOf(byte) + random() % kMarksPerByte, 1, true); };
  if (!retrying(ERROR_LOCK_VIOLATION, kMarkPatience, place)) throw SystemError{ETIMEDOUT, "LockFileEx"};
  return mark;
}

// A handle may add a shared lock to its own exclusive one, and the next unlock ends the exclusive one. It cannot add an
// exclusive lock to any. So a failed upgrade may lose the claim, as one with flock(2) does.
bool convert(OpenFile& file, uint64_t byte, HeldLock& held) {
  const uint64_t claim = kFirstClaim + byte;
  if (held.isExclusive && !lockRange(file, claim, 1, false)) return false;
  unlockRange(file, claim, 1);
  if (held.isExclusive || lockRange(file, claim, 1, true)) {
    held.isExclusive = !held.isExclusive;
    return true;
  }
  if (!lockRange(file, claim, 1, false)) {
    const uint64_t mark = held.mark;
    file.locks.erase(byte);
    unlockRange(file, mark, 1);
  }
  return false;
}

bool hasMarks(const OpenFile& file, uint64_t start, uint64_t length) {
  if (!lockRange(file, marksOf(start), length * kMarksPerByte, false)) return true;
  unlockRange(file, marksOf(start), length * kMarksPerByte);
  return false;
}

}  // namespace

bool tryLock(Descriptor fd, uint64_t byte, bool exclusive) {
  const std::lock_guard<std::mutex> guard(fd->locksMutex);
  const auto held = fd->locks.find(byte);
  if (held != fd->locks.end()) return held->second.isExclusive == exclusive || convert(*fd, byte, held->second);
  if (!lockRange(*fd, kFirstClaim + byte, 1, exclusive)) return false;
  try {
    fd->locks.emplace(byte, HeldLock{exclusive, placeMark(*fd, byte)});
  } catch (...) {
    unlockRange(*fd, kFirstClaim + byte, 1);
    throw;
  }
  return true;
}

void unlock(Descriptor fd, uint64_t byte) {
  const std::lock_guard<std::mutex> guard(fd->locksMutex);
  const auto held = fd->locks.extract(byte);
  if (!held) return;
  unlockRange(*fd, held.mapped().mark, 1);
  unlockRange(*fd, kFirstClaim + byte, 1);
}

// Halves the range until one byte is left. If its holder has gone meanwhile, the search starts over.
std::optional<uint64_t> findLock(Descriptor fd, uint64_t start, uint64_t length) {
  while (hasMarks(*fd, start, length)) {
    if (length == 1) return start;
    uint64_t first = start;
    for (uint64_t count = length; count > 1;) {
      const uint64_t half = count / 2;
      const bool isInFirstHalf = hasMarks(*fd, first, half);
      if (!isInFirstHalf) first += half;
      count = isInFirstHalf ? half : count - half;
    }
    if (hasMarks(*fd, first, 1)) return first;
  }
  return {};
}

}  // namespace everheap::platform
