// All that differs between operating systems. The rest of the addon is plain POSIX.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

namespace everheap::platform {

// --- Disk ---

// Returns once the file's bytes and size would survive a power cut.
void syncData(int fd);
// The same for the file's first page, without waiting for the rest if the system can.
void syncFirstPage(int fd);
// Starts writing a range to the disk, and waits for it if asked. Promises nothing: it only shortens the next sync.
void writeBack(int fd, uint64_t offset, uint64_t length, bool wait);
// Gives a range disk blocks, growing the file if need be. False if the file system cannot.
bool allocate(int fd, uint64_t offset, uint64_t length);
// A file with no name that lives in memory.
int openMemoryFile();

// --- Identity: each is empty where the system cannot tell ---

// Changes when the machine restarts.
std::string bootId();
// Changes when the file system is mounted again.
std::string mountId(int fd);
// Tells a file from an earlier one that had its inode number.
std::string birthTime(int fd);

// --- Byte locks. They belong to the descriptor, and end when it is closed or its process dies ---

bool tryLock(int fd, uint64_t byte, bool exclusive);
void unlock(int fd, uint64_t byte);
// Some byte of the range that another descriptor has locked, in this process or any other.
std::optional<uint64_t> findLock(int fd, uint64_t start, uint64_t length);
// Closes a descriptor and ends its locks, even where a mapping or a forked child still refers to it.
void closeFile(int fd) noexcept;

// --- Memory ---

// Makes a shared mapping of the file longer. It may move. On failure, returns null and leaves it as it was.
void* extendMapping(void* address, size_t length, size_t newLength, int protection, int fd);
// Sleeps while a word of shared memory holds `expected`, at most so long. May return early.
void waitOn(const uint32_t* word, uint32_t expected, uint32_t microseconds);
void wakeAll(const uint32_t* word);

}  // namespace everheap::platform
