// All that differs between operating systems. The rest of the addon is plain C++. It has three forms:
// platform_linux.cc, platform_posix.cc and the files in windows/. The first two go with unix.cc and locks.h, and on
// Linux with identity_linux.cc. The last two go with unsupported.cc.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace everheap::platform {

#ifdef _WIN32
using Descriptor = struct OpenFile*;
// Each read of a file that may be mapped makes a mapping of its own. So many small ones are better made through one.
constexpr bool kReadsMakeMappings = true;
#else
using Descriptor = int;
constexpr bool kReadsMakeMappings = false;
#endif

// --- Files ---

// As open(2), with the flags O_RDONLY, O_RDWR, O_CREAT and O_EXCL. It never waits, and no child inherits the file.
Descriptor openFile(const char* path, int flags, int mode);
// Closes a descriptor and ends its locks, even where a mapping or a forked child still refers to it.
void closeFile(Descriptor fd) noexcept;
// Says that some process may map this file, so reads and writes have to agree with mappings. `mapFile` implies it.
void expectMappings(Descriptor fd);
// False on Windows, for the same reason. False in the POSIX form, since macOS reports no failed write of a mapped page.
bool mayMapSideFiles();
// Each may stop short, and returns how many bytes it has moved. A kill never splits a write of one sector.
size_t readAt(Descriptor fd, void* bytes, size_t length, uint64_t offset);
size_t writeAt(Descriptor fd, const void* bytes, size_t length, uint64_t offset);
// Windows cannot shorten a file that is mapped.
void setSize(Descriptor fd, uint64_t size);
struct Status {
  uint64_t size;
  uint64_t allocatedBytes;
  uint64_t device;
  uint64_t inode;
  uint32_t mode;
  uint32_t owner;
  uint32_t group;
  uint32_t links;
};
Status statusOf(Descriptor fd);
Status statusAt(const char* path);
// True if the path, where no file need be yet, is on a network share that the system is known not to map coherently.
bool isOnShare(const char* path);

// --- Disk ---

// Returns once the file's bytes and size would survive a power cut, with those stored through a mapping.
void syncData(Descriptor fd);
// The same for a log or a base, which is stored to through a mapping only if `mayMapSideFiles`.
void syncSideFile(Descriptor fd);
// The same for the file's first page, without waiting for the rest if the system can.
void syncFirstPage(Descriptor fd);
// The same for the names in a folder.
void syncFolder(const char* path);
// Starts writing a range to the disk, and waits for it if asked. Promises nothing: it only shortens the next sync.
void writeBack(Descriptor fd, uint64_t offset, uint64_t length, bool wait);
// Gives a range disk blocks, growing the file if need be. False if the file system cannot. May throw EINTR.
bool allocate(Descriptor fd, uint64_t offset, uint64_t length);
// A hint that `allocate` will be called for a range past the file's end. It takes no space from a disk that has little.
void allocateAhead(Descriptor fd, uint64_t offset, uint64_t length) noexcept;
// A range that a store may need disk space for: a hole, or blocks that are shared with a copy of the file.
struct Gap {
  uint64_t offset;
  uint64_t length;
  bool isShared;
};
// The gaps among a file's first `length` bytes. Null if the file system cannot list them.
std::optional<std::vector<Gap>> findGaps(Descriptor fd, uint64_t length);
// The parts of a range whose bytes have no place on the disk, because their first write is pending or has failed.
struct Interval {
  uint64_t start;
  uint64_t end;
};
std::vector<Interval> findUnplaced(Descriptor fd, uint64_t start, uint64_t end);
// Gives a shared range blocks of its own, if the file system can.
void unshare(Descriptor fd, uint64_t offset, uint64_t length);
// A file with no name, which lives in memory if the system has such files.
Descriptor openMemoryFile();

// --- The page cache ---

// Throws if a write-back of the file has failed, as a sync would, but writes nothing. Some systems cannot tell.
void checkWriteBack(Descriptor fd);
// Whether the cache holds changes to the file that it has not tried to write yet. False where the system cannot tell.
bool hasDirtyPages(Descriptor fd);
// Opens a file for reads that bypass the cache, which must be aligned. Null if the system has no such reads of it.
std::optional<Descriptor> openUncached(const char* path);
// Turns off the system's read-ahead for reads of this descriptor. False where the cache has no large folios.
bool avoidLargeFolios(Descriptor fd);
// Starts reading a range into the cache, in such a way that each page can be written back alone.
void readAhead(Descriptor fd, uint64_t offset, uint64_t length);
// Asks the cache to forget the clean pages of a range.
void dropCached(Descriptor fd, uint64_t offset, uint64_t length);

// --- Permissions ---

void setMode(Descriptor fd, uint32_t mode);
// Gives the file this owner and group, or as much of that as this process may.
void trySetOwner(Descriptor fd, uint32_t owner, uint32_t group);
// The file's access control list, in the system's own form. Empty if it has none.
std::string accessList(Descriptor fd);
// An empty list removes the one that the file has.
void setAccessList(Descriptor fd, const std::string& list);

// --- Identity: each is empty where the system cannot tell ---

// Changes when the machine restarts.
std::string bootId();
// When the machine started, in microseconds since 1970, or 0. It also changes when the clock is set.
int64_t bootTime();
// Differs in each mount of the file system, even in a bind mount.
std::string mountId(Descriptor fd);
// Stays the same until the file system's last mount ends, and so for as long as the system keeps its cache.
std::string superblockId(Descriptor fd);
// Tells a file from an earlier one that had its inode number.
std::string birthTime(Descriptor fd);
// True if the path leads to the file, found out without asking for its times. Once those have been asked for, Linux
// gives the next write a new one, and the sync of that write takes longer. False if unsure.
bool isSurelyAt(Descriptor fd, const char* path);
// The file system that holds a file. `Volume` in src/mapping/system.ts explains the fields.
struct Volume {
  const char* kind;
  std::string id;
  bool mountsFileAlone;
};
Volume volumeOf(Descriptor fd);

// --- Byte locks. They belong to the descriptor, and end when it is closed or its process dies ---

bool tryLock(Descriptor fd, uint64_t byte, bool exclusive);
void unlock(Descriptor fd, uint64_t byte);
// Some byte of the range that another descriptor has locked, in this process or any other.
std::optional<uint64_t> findLock(Descriptor fd, uint64_t start, uint64_t length);

// --- Memory ---

enum class Access { kNone, kRead, kReadWrite };

size_t pageSize();
bool addressSpaceIsLimited();
// Maps a range of a file, in place of what is at `address` if that is given. Stores to a mapping that is not `shared`
// stay in this process. On Windows the range must lie within the file.
void* mapFile(Descriptor fd, uint64_t offset, size_t length, Access access, bool shared, void* address = nullptr);
// Makes a shared mapping of the file longer. It may move. A failure leaves it as it was.
void* extendMapping(void* address, size_t length, size_t newLength, Access access, Descriptor fd);
void unmap(void* address, size_t length) noexcept;
void protect(void* address, size_t length, Access access);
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

// --- The processor ---

// Only for arm64, where the system has to be asked whether the CRC-32 instructions are there.
bool hasArmCrc();

// --- Waiting ---

void pause(uint32_t microseconds);
// Sleeps while a word of shared memory holds `expected`, for at most `microseconds`. It may return early.
void waitOn(const uint32_t* word, uint32_t expected, uint32_t microseconds);
void wakeAll(const uint32_t* word);

}  // namespace everheap::platform
