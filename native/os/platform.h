// All that differs between operating systems. The rest of the addon is plain POSIX.
// platform_linux.cc and platform_posix.cc are its two forms, and locks.h chooses how the locks are made.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace everheap::platform {

// --- Disk ---

// Returns once the file's bytes and size would survive a power cut, with those stored through a mapping.
void syncData(int fd);
// The same for the file's first page, without waiting for the rest if the system can.
void syncFirstPage(int fd);
// The same for the names in a folder.
void syncFolder(int fd);
// Starts writing a range to the disk, and waits for it if asked. Promises nothing: it only shortens the next sync.
void writeBack(int fd, uint64_t offset, uint64_t length, bool wait);
// Gives a range disk blocks, growing the file if need be. False if the file system cannot. May throw EINTR.
bool allocate(int fd, uint64_t offset, uint64_t length);
// A hint that `allocate` will be called for a range past the file's end. It takes no space from a disk that has little.
void allocateAhead(int fd, uint64_t offset, uint64_t length) noexcept;
// A range that a store may need disk space for: a hole, or blocks that are shared with a copy of the file.
struct Gap {
  uint64_t offset;
  uint64_t length;
  bool isShared;
};
// The gaps among a file's first `length` bytes. Null if the file system cannot list them.
std::optional<std::vector<Gap>> findGaps(int fd, uint64_t length);
// The parts of a range whose bytes have no place on the disk, because their first write is pending or has failed.
struct Interval {
  uint64_t start;
  uint64_t end;
};
std::vector<Interval> findUnplaced(int fd, uint64_t start, uint64_t end);
// Gives a shared range blocks of its own, if the file system can.
void unshare(int fd, uint64_t offset, uint64_t length);
// A file with no name, which lives in memory if the system has such files.
int openMemoryFile();

// --- The page cache ---

// Throws if a write-back of the file has failed, as a sync would, but writes nothing. Some systems cannot tell.
void checkWriteBack(int fd);
// Whether the cache holds changes to the file that it has not tried to write yet. False where the system cannot tell.
bool hasDirtyPages(int fd);
// Opens a file for reads that bypass the cache, or returns -1. They must be aligned. Close it with close(2).
int openUncached(const char* path);
// Turns off the system's read-ahead for reads of this descriptor. False where the cache has no large folios.
bool avoidLargeFolios(int fd);
// Starts reading a range into the cache, in such a way that each page can be written back alone.
void readAhead(int fd, uint64_t offset, uint64_t length);
// Asks the cache to forget the clean pages of a range.
void dropCached(int fd, uint64_t offset, uint64_t length);

// --- Permissions ---

// The file's access control list, in the system's own form. Empty if it has none.
std::string accessList(int fd);
// An empty list removes the one that the file has.
void setAccessList(int fd, const std::string& list);

// --- Identity: each is empty where the system cannot tell ---

// Changes when the machine restarts.
std::string bootId();
// When the machine started, in microseconds since 1970, or 0. It also changes when the clock is set.
int64_t bootTime();
// Changes when the file system is mounted again.
std::string mountId(int fd);
// Tells a file from an earlier one that had its inode number.
std::string birthTime(int fd);
// True if the path leads to the file, found out without asking for its times. Once those have been asked for, Linux
// gives the next write a new one, and the sync of that write takes longer. False if unsure.
bool isSurelyAt(int fd, const char* path);
// The file system that holds a file. `Volume` in src/mapping/system.ts explains the fields.
struct Volume {
  const char* kind;
  std::string id;
  bool mountsFileAlone;
};
Volume volumeOf(int fd);

// --- Byte locks. They belong to the descriptor, and end when it is closed or its process dies ---

// As open(2). A file that may be locked is opened and closed only through these two.
int openFile(const char* path, int flags, int mode);
// Closes a descriptor and ends its locks, even where a mapping or a forked child still refers to it.
void closeFile(int fd) noexcept;
bool tryLock(int fd, uint64_t byte, bool exclusive);
void unlock(int fd, uint64_t byte);
// Some byte of the range that another descriptor has locked, in this process or any other.
std::optional<uint64_t> findLock(int fd, uint64_t start, uint64_t length);

// --- Memory ---

// Maps a range of a file, in place of what is at `address` if that is given. Stores to a mapping that is not `shared`
// stay in this process. Null on failure.
void* mapFile(int fd, uint64_t offset, size_t length, int protection, bool shared, void* address = nullptr);
// Makes a shared mapping of the file longer. It may move. On failure, returns null and leaves it as it was.
void* extendMapping(void* address, size_t length, size_t newLength, int protection, int fd);
// Two hints, which a system may ignore. `prefault` takes the write faults of some whole pages in one go. It changes
// no byte, but the pages are written to the disk again.
void prefault(void* address, size_t length);
void preferHugePages(void* address, size_t length);
// Turns the system's read-ahead for a mapping on or off. False where that is left as it is, because it does no harm.
bool allowReadAhead(void* address, size_t length, bool isAllowed);
// The same as for a file, for some whole pages of a mapping.
void readAhead(void* address, size_t length);
// How often this process has had to wait for a mapped page to be read.
uint64_t countMajorFaults();
// Sleeps while a word of shared memory holds `expected`, for at most `microseconds`. It may return early.
void waitOn(const uint32_t* word, uint32_t expected, uint32_t microseconds);
void wakeAll(const uint32_t* word);

}  // namespace everheap::platform
