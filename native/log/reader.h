#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "log/state.h"

namespace everheap {

struct Record {
  Lsn previousEnd;
  Lsn start;
  uint64_t size;

  Lsn end() const { return start + size; }
};

using RangeVisitor = std::function<void(uint64_t offset, const uint8_t* bytes, uint64_t length)>;

// Follows the records of a log, in the file and on into the shared buffer. It takes no lock and trusts nothing:
// a record counts only if its checksum holds.
class LogReader {
 public:
  explicit LogReader(const LogFiles& files) : files_(files) {}

  // The commit that follows `previousEnd`, if there is one.
  std::optional<Record> next(Lsn previousEnd);
  std::optional<Record> nextInFile(Lsn previousEnd);
  // Visits the ranges of the record just found. Throws EAGAIN if it has been overwritten since.
  void visit(const Record& record, const RangeVisitor& visitor);
  // Visits the raw bytes of the record just found, with their offset in the log file.
  void visitBytes(const Record& record, const RangeVisitor& visitor);

 private:
  std::optional<Record> find(Lsn previousEnd);
  std::optional<Record> scan(Lsn previousEnd, Lsn start, const RangeVisitor* visitor);
  const uint8_t* bytesAt(Lsn at, uint64_t length);
  const uint8_t* inChunk(Lsn at, uint64_t length) const;
  const uint8_t* readChunk(Lsn at, uint64_t length);

  const LogFiles& files_;
  std::vector<uint8_t> chunk_;  // a private copy, so that the bytes that were checked are the bytes that are used
  Lsn chunkStart_{};
};

}  // namespace everheap
