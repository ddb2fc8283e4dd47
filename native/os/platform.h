// All that differs between operating systems. The rest of the addon is plain POSIX.
// platform_linux.cc and platform_posix.cc are its two forms, and locks.h chooses how the locks are made.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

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
// A file with no name, which lives in memory if the system has such files.
int openMemoryFile();

// --- Identity: each is empty where the system cannot tell ---

// Changes when the machine restarts.
std::string bootId();
// Changes when the file system is mounted again.
std::string mountId(int fd);
// Tells a file from an earlier one that had its inode number.
std::string birthTime(int fd);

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

// Maps the start of a file. Stores to a mapping that is not `shared` stay in this process. Null on failure.
void* mapFile(int fd, size_t length, int protection, bool shared);
// Makes a shared mapping of the file longer. It may move. On failure, returns null and leaves it as it was.
void* extendMapping(void* address, size_t length, size_t newLength, int protection, int fd);
// Two hints, which a system may ignore. The first takes the faults of stores to some whole pages, all in one go. It
// changes no byte, but the pages are written to the disk again. The second asks for huge pages.
void prefault(void* address, size_t length);
void preferHugePages(void* address, size_t length);
// Sleeps while a word of shared memory holds `expected`, at most so long. May return early.
void waitOn(const uint32_t* word, uint32_t expected, uint32_t microseconds);
void wakeAll(const uint32_t* word);

}  // namespace everheap::platform
