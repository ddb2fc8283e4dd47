// A heap's mapping has the system's read-ahead turned off. Linux would read into large folios, and one store to such a
// folio sends all of it to the disk. Each missing page is then read alone, which suits a service at its usual pace.
// This thread steps in when pages are missed in quick succession, as when a busy process starts with a cold cache.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <thread>

namespace everheap {

class ReadAhead {
 public:
  // The mapping must stay where it is while this lives. A file longer than `mostBytes` is never read whole.
  ReadAhead(uint8_t* bytes, size_t length, size_t fileSize, size_t mostBytes);
  ~ReadAhead();

  void setFileSize(size_t size) { fileSize_ = size; }

 private:
  void watch();
  void readAll();

  uint8_t* const bytes_;
  const size_t length_;
  const size_t mostBytes_;
  std::atomic<size_t> fileSize_;
  std::atomic<bool> stopping_{false};
  std::mutex mutex_;
  std::condition_variable wakeToStop_;
  std::thread thread_;
};

}  // namespace everheap
