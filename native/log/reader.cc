#include "log/reader.h"

#include <algorithm>

#include "os/error.h"

namespace everheap {

constexpr uint64_t kChunkBytes = 2 * kMaxRangeBytes;

std::optional<Record> LogReader::next(Lsn previousEnd) {
  if (auto record = find(previousEnd)) return record;
  // The buffer is read before the file: a record may move from the buffer to the file meanwhile, but never back.
  chunkStart_ = files_.state->bufferStart;
  chunk_.assign(files_.buffer, files_.buffer + files_.bufferBytes);
  const Lsn start = later(previousEnd, chunkStart_);
  if (start == previousEnd || start == previousEnd.nextLap()) {
    if (auto record = scan(previousEnd, start, nullptr)) return record;
  }
  return nextInFile(previousEnd);
}

std::optional<Record> LogReader::nextInFile(Lsn previousEnd) {
  chunk_.clear();
  return find(previousEnd);
}

std::optional<Record> LogReader::find(Lsn previousEnd) {
  if (auto record = scan(previousEnd, previousEnd, nullptr)) return record;
  return scan(previousEnd, previousEnd.nextLap(), nullptr);
}

void LogReader::visit(const Record& record, const RangeVisitor& visitor) {
  const uint8_t* bytes = inChunk(record.start, record.size);
  // Bytes that have to be read again may have changed, and are checked again.
  if (!bytes) {
    if (!scan(record.previousEnd, record.start, &visitor)) throw SystemError{EAGAIN, "reading the log"};
    return;
  }
  for (uint64_t done = kRecordHeaderBytes; done < record.size;) {
    const Range range = Range::unpack(loadWord(bytes + done));
    visitor(range.offset, bytes + done + kWord, range.length);
    done += kWord + range.length;
  }
}

void LogReader::visitBytes(const Record& record, const RangeVisitor& visitor) {
  for (uint64_t done = 0; done < record.size; done += kMaxRangeBytes) {
    const uint64_t length = std::min(kMaxRangeBytes, record.size - done);
    const uint8_t* bytes = bytesAt(record.start + done, length);
    if (!bytes) throw SystemError{EAGAIN, "reading the log"};
    visitor((record.start + done).inFile(), bytes, length);
  }
}

std::optional<Record> LogReader::scan(Lsn previousEnd, Lsn start, const RangeVisitor* visitor) {
  const uint8_t* header = bytesAt(start, kRecordHeaderBytes);
  if (!header) return {};
  const uint64_t stored = loadWord(header);
  const uint64_t size = loadWord(header + kWord);
  if (size <= kRecordHeaderBytes || size % kWord != 0) return {};

  Checksum checksum(files_.salt, previousEnd, start);
  checksum.add(size);
  for (uint64_t done = kRecordHeaderBytes; done < size;) {
    const uint8_t* word = bytesAt(start + done, kWord);
    if (!word) return {};
    const Range range = Range::unpack(loadWord(word));
    done += kWord;
    if (range.offset < files_.bodyStart || range.length > std::min(kMaxRangeBytes, size - done)) return {};
    const uint8_t* bytes = bytesAt(start + done, range.length);
    if (!bytes) return {};
    checksum.add(range.pack());
    checksum.add(bytes, range.length);
    if (visitor) (*visitor)(range.offset, bytes, range.length);
    done += range.length;
  }
  if (checksum.value() != stored) return {};
  return Record{previousEnd, start, size};
}

inline const uint8_t* LogReader::inChunk(Lsn at, uint64_t length) const {
  const uint64_t skip = at - chunkStart_;
  return skip <= chunk_.size() && length <= chunk_.size() - skip ? chunk_.data() + skip : nullptr;
}

// Null past the end of the file.
inline const uint8_t* LogReader::bytesAt(Lsn at, uint64_t length) {
  const uint8_t* bytes = inChunk(at, length);
  return bytes ? bytes : readChunk(at, length);
}

const uint8_t* LogReader::readChunk(Lsn at, uint64_t length) {
  chunkStart_ = at;
  chunk_.resize(kChunkBytes);
  chunk_.resize(files_.log->read(chunk_.data(), kChunkBytes, at.inFile()));
  return length <= chunk_.size() ? chunk_.data() : nullptr;
}

}  // namespace everheap
