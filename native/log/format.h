// The format of the write-ahead log (WAL). A record says which bytes go where, and nothing of what they mean.
//
//   record       u64 checksum   written last: a record whose checksum holds is a commit
//                u64 size       of the whole record, in bytes
//                ranges…
//   range        u64            bits 0–39: offset ÷ 8; bits 40–63: length ÷ 8
//                bytes…
//   stored LSN   u64 LSN, then u64 check
#pragma once

#include <cstdint>
#include <cstring>
#include <optional>

#include "os/compiler.h"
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

// A log sequence number: how often the log has been started over (the lap), and the offset from its first record.
// Laps count modulo 2²², so LSNs compare by their difference.
struct Lsn {
  static constexpr int kOffsetBits = 42;
  uint64_t bits;

  uint64_t lap() const { return bits >> kOffsetBits; }
  uint64_t offset() const { return bits & ((uint64_t{1} << kOffsetBits) - 1); }
  uint64_t inFile() const { return kRecordsStart + offset(); }
  Lsn nextLap() const { return {(lap() + 1) << kOffsetBits}; }
  Lsn operator+(uint64_t bytes) const { return {bits + bytes}; }
  uint64_t operator-(Lsn earlier) const { return bits - earlier.bits; }
  bool operator==(Lsn other) const { return bits == other.bits; }
  bool operator!=(Lsn other) const { return bits != other.bits; }
  bool operator<(Lsn other) const { return static_cast<int64_t>(bits - other.bits) < 0; }
};

inline Lsn later(Lsn a, Lsn b) { return a < b ? b : a; }

struct Range {
  static constexpr int kOffsetBits = 40;
  uint64_t offset;
  uint64_t length;

  uint64_t pack() const { return offset / kWord | length / kWord << kOffsetBits; }
  static Range unpack(uint64_t word) {
    return {(word & ((uint64_t{1} << kOffsetBits) - 1)) * kWord, (word >> kOffsetBits) * kWord};
  }
};

inline uint64_t mix(uint64_t word) { return foldedProduct(word, 0xd6e8feb86659fd93); }

// The sum of a record's words, each mixed with a key of its own. The keys come from the epoch's salt, the end of
// the record before and the record's LSN, so that a stale record is never valid, and a lost one is never skipped.
class Checksum {
 public:
  Checksum(uint64_t salt, Lsn previousEnd, Lsn start) : key_(mix(mix(salt ^ previousEnd.bits) ^ start.bits)) {}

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

// The LSNs that the base and the log keep in their first sector, by their offset there. All zeros is LSN 0.
enum class StoredLsn : uint64_t {
  kCheckpoint = 256,  // the base holds every commit before this. The log's copy exposes a base that is too old
  kDurable = 272,     // the log was on disk up to here, so a log that ends sooner has been damaged
};

inline uint64_t lsnCheck(uint64_t salt, Lsn lsn) { return mix(salt ^ lsn.bits) ^ mix(salt); }

inline void writeStoredLsn(File& file, StoredLsn which, uint64_t salt, Lsn lsn) {
  const uint64_t words[] = {lsn.bits, lsnCheck(salt, lsn)};
  file.write(words, sizeof words, static_cast<uint64_t>(which));
}

inline std::optional<Lsn> readStoredLsn(const File& file, StoredLsn which, uint64_t salt) {
  uint64_t words[2];
  if (file.read(words, sizeof words, static_cast<uint64_t>(which)) != sizeof words) return {};
  if (words[1] != lsnCheck(salt, {words[0]})) return {};
  return Lsn{words[0]};
}

}  // namespace everheap
