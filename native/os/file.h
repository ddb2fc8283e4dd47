#pragma once

#include <sys/stat.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "os/error.h"

namespace everheap {

// An open file. Background threads share it, so it closes when its last owner lets go.
class File {
 public:
  static std::shared_ptr<File> open(const std::string& path, int flags, int mode);

  explicit File(int fd) : fd_(fd) {}
  ~File();
  File(const File&) = delete;
  File& operator=(const File&) = delete;

  int fd() const { return fd_; }
  struct stat status() const;
  uint64_t size() const { return status().st_size; }

  // Returns how many bytes there were.
  size_t read(void* bytes, size_t length, uint64_t offset) const;
  void write(const void* bytes, size_t length, uint64_t offset);
  void truncate(uint64_t size);
  // Makes the file at least so long, with disk blocks behind every byte: a store to a mapped hole on a full disk
  // is a SIGBUS. On failure the file keeps its length.
  void reserve(uint64_t size);
  // Copies a range of `source` to the same place here. Where this file is known to be blank, zeros are skipped.
  void copy(const File& source, uint64_t start, uint64_t end, bool blank);
  // Runs one of platform.h's syncs. The system reports a failure to only one sync of a descriptor, whichever thread
  // makes it. So they take turns, and once one has failed, all that follow do.
  void sync(void (*call)(int fd));

 private:
  void writeZeros(uint64_t start, uint64_t end);

  const int fd_;
  std::mutex syncMutex_;
  std::optional<SystemError> syncFailure_;
};

}  // namespace everheap
