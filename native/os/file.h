#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <utility>

#include "os/errand.h"
#include "os/error.h"
#include "os/platform.h"

namespace everheap {

inline bool allZero(const uint8_t* bytes, size_t length) {
  return bytes[0] == 0 && std::memcmp(bytes, bytes + 1, length - 1) == 0;
}

// An open file. Background threads share it, so it closes when its last owner lets go.
class File {
 public:
  static std::shared_ptr<File> open(const std::string& path, int flags, int mode);

  explicit File(platform::Descriptor fd, std::string path = "") : fd_(fd), path_(std::move(path)) {}
  ~File();
  File(const File&) = delete;
  File& operator=(const File&) = delete;

  platform::Descriptor fd() const { return fd_; }
  platform::Status status() const { return platform::statusOf(fd_); }
  const std::string& path() const { return path_; }
  uint64_t size() const { return status().size; }
  // Whether this is the file that a status describes. The inode number is not enough: btrfs snapshots share it.
  bool is(const platform::Status& other) const;
  // Whether the path leads to this file.
  bool isAt(const std::string& path) const;
  // A quick guess, which can miss a small hole.
  bool isSparse() const;

  // A block is lost if its first write has failed, and the cache has dropped it. It holds zeros after a remount. Until
  // then, a load from it gives zeros on some kernels and a SIGBUS on others. This returns true only on the latter.
  bool hasLostBlocks(uint64_t start) const;

  // Returns how many bytes it read, which is fewer at the end of the file. A lost block reads as zeros.
  size_t read(void* bytes, size_t length, uint64_t offset) const;
  void write(const void* bytes, size_t length, uint64_t offset);
  void truncate(uint64_t size);
  // Grows the file to at least `size`, with disk blocks behind the new bytes: a store to a mapped hole on a full disk
  // is a SIGBUS. On failure the file keeps its length.
  void reserve(uint64_t size);
  // Has another thread find disk blocks for so many more bytes, which can take as long as a read from a busy disk.
  // The file keeps its length, so only the time of the next `reserve` depends on the outcome.
  void expectGrowth(uint64_t bytes);
  // Gives the existing bytes disk blocks of their own. `cp` may have left holes, or shared blocks with a copy.
  void fillGaps();
  // For a file that is changed here and there through a mapping. Reads and copies then leave each page of it a folio of
  // its own, since a store sends its whole folio to the disk.
  void keepPagesApart();
  // Copies a range of `source` to the same place here. Where this file is known to be blank, zeros are skipped.
  void copy(const File& source, uint64_t start, uint64_t end, bool blank);
  // Runs one of platform.h's syncs. The system reports a failure to only one sync of a descriptor, whichever thread
  // makes it. So syncs run one at a time, and once one has failed, all later ones fail too.
  void sync(void (*call)(platform::Descriptor fd));

 private:
  void writeZeros(uint64_t start, uint64_t end);

  const platform::Descriptor fd_;
  const std::string path_;
  std::atomic<bool> keepsPagesApart_{false};
  Errand allocator_;
  std::mutex syncMutex_;
  std::optional<SystemError> syncFailure_;
};

}  // namespace everheap
