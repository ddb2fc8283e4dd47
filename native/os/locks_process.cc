// Byte locks on systems where they belong to a process. There, the descriptors of one process never conflict, and
// closing any of them ends all the process's locks on the file. So a table settles conflicts within the process, and
// a descriptor stays open for as long as its file has locks.
#include "os/locks.h"

#ifndef EVERHEAP_DESCRIPTOR_LOCKS

#include <sys/stat.h>
#include <unistd.h>

#include <list>
#include <map>
#include <mutex>
#include <utility>

#include "os/platform.h"
#include "os/unix.h"

namespace everheap::platform {
namespace {

struct Lock {
  int fd;
  uint64_t byte;
  bool exclusive;
};

struct Opening {
  int fd;
  int access;  // O_RDONLY or O_RDWR
};

// This process's hold on one file. The kernel has a lock on just those bytes that are in `locks`.
// Entries move between lists without allocating, so closing cannot fail.
struct Hold {
  std::list<Lock> locks;
  std::list<Opening> open;
  std::list<Opening> parked;  // closed by their users; the next open of the file takes one again

  template <typename Test>
  const Lock* find(Test test) const {
    const auto found = std::find_if(locks.begin(), locks.end(), test);
    return found == locks.end() ? nullptr : &*found;
  }

  void forget(int fd, uint64_t byte) {
    locks.remove_if([&](const Lock& lock) { return lock.fd == fd && lock.byte == byte; });
  }
};

using FileId = std::pair<dev_t, ino_t>;

struct Table {
  std::mutex mutex;
  std::map<FileId, Hold> holds;
  std::map<int, FileId> files;  // by descriptor

  // Null for a memory file, which has one descriptor and so needs no locks.
  Hold* holdOf(int fd) {
    const auto known = files.find(fd);
    return known == files.end() ? nullptr : &holds.at(known->second);
  }
};

// All threads share one table. It is never destroyed, because background threads may use it while the process exits.
Table& table() {
  static Table* const instance = new Table;
  return *instance;
}

// Without this, opening and closing beside a handle that stays open would use up the descriptors.
std::optional<int> reuseParked(const char* path, int flags) {
  const int access = flags & O_ACCMODE;
  struct stat status {};
  if ((flags & O_EXCL) || stat(path, &status) != 0) return {};
  if (faccessat(AT_FDCWD, path, access == O_RDONLY ? R_OK : R_OK | W_OK, AT_EACCESS) != 0) return {};
  const std::lock_guard<std::mutex> guard(table().mutex);
  const auto found = table().holds.find({status.st_dev, status.st_ino});
  if (found == table().holds.end()) return {};
  Hold& hold = found->second;
  for (auto parked = hold.parked.begin(); parked != hold.parked.end(); ++parked) {
    if (parked->access != access) continue;
    hold.open.splice(hold.open.end(), hold.parked, parked);
    return hold.open.back().fd;
  }
  return {};
}

void release(Hold& hold, int fd, uint64_t byte) {
  hold.forget(fd, byte);
  if (!hold.find([&](const Lock& lock) { return lock.byte == byte; })) clearLock(fd, F_SETLK, byte);
}

void releaseAll(Hold& hold, int fd) noexcept {
  while (const Lock* held = hold.find([&](const Lock& lock) { return lock.fd == fd; })) {
    try {
      release(hold, fd, held->byte);
    } catch (const SystemError&) {
      // The kernel ends the lock when the file is really closed.
    }
  }
}

void closeParkedIfUnlocked(Hold& hold) noexcept {
  if (!hold.locks.empty()) return;
  for (const Opening& parked : hold.parked) {
    table().files.erase(parked.fd);
    close(parked.fd);
  }
  hold.parked.clear();
}

}  // namespace

int openFile(const char* path, int flags, int mode) {
  if (const auto reused = reuseParked(path, flags)) return *reused;
  const int fd = checked("open", [&] { return open(path, flags | kOpenFlags, mode); });
  struct stat status {};
  // If this fails, the descriptor is left open: closing a file that is not known might end another's locks.
  checked("fstat", [&] { return fstat(fd, &status); });
  const FileId id{status.st_dev, status.st_ino};
  const std::lock_guard<std::mutex> guard(table().mutex);
  table().holds[id].open.push_back({fd, flags & O_ACCMODE});
  table().files[fd] = id;
  return fd;
}

void closeFile(int fd) noexcept {
  const std::lock_guard<std::mutex> guard(table().mutex);
  const auto known = table().files.find(fd);
  if (known == table().files.end()) {
    close(fd);  // a memory file
    return;
  }
  const auto entry = table().holds.find(known->second);
  Hold& hold = entry->second;
  releaseAll(hold, fd);
  const auto own = std::find_if(hold.open.begin(), hold.open.end(), [&](const Opening& d) { return d.fd == fd; });
  hold.parked.splice(hold.parked.end(), hold.open, own);
  closeParkedIfUnlocked(hold);
  if (hold.open.empty()) table().holds.erase(entry);
}

bool tryLock(int fd, uint64_t byte, bool exclusive) {
  const std::lock_guard<std::mutex> guard(table().mutex);
  Hold* hold = table().holdOf(fd);
  if (!hold) return true;
  const auto conflicts = [&](const Lock& lock) {
    return lock.byte == byte && lock.fd != fd && (exclusive || lock.exclusive);
  };
  if (hold->find(conflicts)) return false;
  // Allocated first, so that the kernel never has a lock that the table lacks.
  std::list<Lock> added{{fd, byte, exclusive}};
  if (!setLock(fd, F_SETLK, byte, exclusive)) return false;
  hold->forget(fd, byte);
  hold->locks.splice(hold->locks.end(), added);
  return true;
}

void unlock(int fd, uint64_t byte) {
  const std::lock_guard<std::mutex> guard(table().mutex);
  Hold* hold = table().holdOf(fd);
  if (!hold) return;
  release(*hold, fd, byte);
  closeParkedIfUnlocked(*hold);
}

std::optional<uint64_t> findLock(int fd, uint64_t start, uint64_t length) {
  const std::lock_guard<std::mutex> guard(table().mutex);
  const Hold* hold = table().holdOf(fd);
  if (!hold) return {};
  const auto isWanted = [&](const Lock& lock) {
    return lock.fd != fd && lock.byte >= start && lock.byte < start + length;
  };
  if (const Lock* local = hold->find(isWanted)) return local->byte;
  return getLock(fd, F_GETLK, start, length);
}

}  // namespace everheap::platform

#endif
