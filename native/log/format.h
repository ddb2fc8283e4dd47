// The redo log's stored forms. A record says "these bytes go there", and nothing of what they mean.
//
//   record   u64 checksum   written last: a record whose checksum holds is a commit
//            u64 size       of the whole record, in bytes
//            ranges…
//   range    u64            bits 0–39: offset ÷ 8; bits 40–63: length ÷ 8
//            bytes…
//   mark     u64 position
//            u64 check
#pragma once

#include <cstdint>
#include <cstring>
#include <optional>

#include "os/file.h"

namespace everheap {

constexpr uint64_t kWord = 8;
constexpr uint64_t kRecordsStart = 4096;  // in the log file
constexpr uint64_t kRecordHeaderBytes = 2 * kWord;
constexpr uint64_t kMaxRangeBytes = 128 << 10;

inline uint64_t loadWord(const uint8_t* at) {
  uint64_t word;
  std::memcpy(&word, at, kWord);
  return word;
}

inline void storeWord(uint8_t* at, uint64_t word) { std::memcpy(at, &word, kWord); }

// A place in the log: how often it has been started over (the lap), and the offset from its first record.
// Laps count modulo 2²², so positions compare by their difference.
struct Position {
  static constexpr int kOffsetBits = 42;
  uint64_t bits;

  uint64_t lap() const { return bits >> kOffsetBits; }
  uint64_t offset() const { return bits & ((uint64_t{1} << kOffsetBits) - 1); }
  uint64_t inFile() const { return kRecordsStart + offset(); }
  Position nextLap() const { return {(lap() + 1) << kOffsetBits}; }
  Position operator+(uint64_t bytes) const { return {bits + bytes}; }
  uint64_t operator-(Position earlier) const { return bits - earlier.bits; }
  bool operator==(Position other) const { return bits == other.bits; }
  bool operator!=(Position other) const { return bits != other.bits; }
  bool operator<(Position other) const { return static_cast<int64_t>(bits - other.bits) < 0; }
};

inline Position later(Position a, Position b) { return a < b ? b : a; }

struct Range {
  static constexpr int kOffsetBits = 40;
  uint64_t offset;
  uint64_t length;

  uint64_t pack() const { return offset / kWord | length / kWord << kOffsetBits; }
  static Range unpack(uint64_t word) {
    return {(word & ((uint64_t{1} << kOffsetBits) - 1)) * kWord, (word >> kOffsetBits) * kWord};
  }
};

inline uint64_t mix(uint64_t word) {
  const __uint128_t product = static_cast<__uint128_t>(word) * 0xd6e8feb86659fd93;
  return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
}

// The sum of a record's words, each mixed with a key of its own. The keys come from the session's salt, the end of
// the record before and the record's place, so that a stale record is never valid, and a lost one is never skipped.
class Checksum {
 public:
  Checksum(uint64_t salt, Position previousEnd, Position start) : key_(mix(mix(salt ^ previousEnd.bits) ^ start.bits)) {}

  void add(uint64_t word) {
    key_ += 0x9e3779b97f4a7c15;
    sum_ += mix(word ^ key_);
  }
  void add(const uint8_t* bytes, uint64_t length) {
    for (uint64_t at = 0; at < length; at += kWord) add(loadWord(bytes + at));
  }
  uint64_t value() const { return sum_; }

 private:
  uint64_t key_;
  uint64_t sum_ = 0;
};

// Positions kept in the first sector of the base and of the log, by their offset there. All zeros is position 0.
enum class Mark : uint64_t {
  kCheckpoint = 256,  // the base holds every commit before this. The log's copy exposes a base of an earlier age
  kLogReaches = 272,  // the log was on disk up to here, so one that ends sooner has been damaged
};

inline uint64_t markCheck(uint64_t salt, Position position) { return mix(salt ^ position.bits) ^ mix(salt); }

inline void writeMark(File& file, Mark mark, uint64_t salt, Position position) {
  const uint64_t words[] = {position.bits, markCheck(salt, position)};
  file.write(words, sizeof words, static_cast<uint64_t>(mark));
}

inline std::optional<Position> readMark(const File& file, Mark mark, uint64_t salt) {
  uint64_t words[2];
  if (file.read(words, sizeof words, static_cast<uint64_t>(mark)) != sizeof words) return {};
  if (words[1] != markCheck(salt, {words[0]})) return {};
  return Position{words[0]};
}

}  // namespace everheap
