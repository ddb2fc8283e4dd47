#include "checksum/crc32c.h"

#include <cstring>

#include "checksum/instruction.h"

namespace everheap {
namespace {

// A "state" is the CRC's register, without the inversions before and after.
constexpr uint32_t kPolynomial = 0x82f63b78;

constexpr uint32_t timesX(uint32_t state) { return (state >> 1) ^ (state & 1 ? kPolynomial : 0); }

// The product of two polynomials, modulo the CRC's. The top bit stands for 1.
constexpr uint32_t multiply(uint32_t a, uint32_t b) {
  uint32_t product = 0;
  for (; a != 0; a <<= 1, b = timesX(b)) product ^= a >> 31 ? b : 0;
  return product;
}

// Takes a state past a fixed number of zero bytes, in four lookups.
class Shift {
 public:
  explicit Shift(size_t zeroBytes) {
    uint32_t factor = 1u << 31;
    for (size_t bit = 0; bit < 8 * zeroBytes; bit++) factor = timesX(factor);
    for (int place = 0; place < 4; place++) {
      for (uint32_t byte = 0; byte < 256; byte++) table_[place][byte] = multiply(byte << 8 * place, factor);
    }
  }

  uint32_t operator()(uint32_t state) const {
    return table_[0][state & 255] ^ table_[1][state >> 8 & 255] ^ table_[2][state >> 16 & 255] ^ table_[3][state >> 24];
  }

 private:
  uint32_t table_[4][256];
};

uint64_t wordAt(const uint8_t* bytes) {
  uint64_t word;
  std::memcpy(&word, bytes, sizeof word);
  return word;
}

const Shift kPast8(1), kPast32(4), kPast64(8);

#ifndef EVERHEAP_NO_CRC_INSTRUCTION

// The instruction takes three cycles, and a new one can start in each. So three runs of bytes are summed side by side.
template <size_t kLaneBytes>
void addLanes(uint64_t& state, const uint8_t*& bytes, size_t& length) {
  for (; length >= 3 * kLaneBytes; bytes += 3 * kLaneBytes, length -= 3 * kLaneBytes) {
    static const Shift pastLane(kLaneBytes);
    uint64_t second = 0;
    uint64_t third = 0;
#pragma GCC unroll 2
    for (size_t at = 0; at < kLaneBytes; at += 8) {
      state = instruction::add64(state, wordAt(bytes + at));
      second = instruction::add64(second, wordAt(bytes + kLaneBytes + at));
      third = instruction::add64(third, wordAt(bytes + 2 * kLaneBytes + at));
    }
    state = pastLane(pastLane(state) ^ second) ^ third;
  }
}

uint32_t withInstruction(const Message& message) {
  auto [words, wordCount, bytes, length] = message;
  uint64_t state = ~0u;
  // The words have just been stored one by one. A wider load would have to wait until they reach the cache.
  for (size_t index = 0; index < wordCount; index++) state = instruction::add32(state, words[index]);
  addLanes<1360>(state, bytes, length);
  addLanes<128>(state, bytes, length);
  for (; length >= 8; bytes += 8, length -= 8) state = instruction::add64(state, wordAt(bytes));
  for (; length > 0; bytes++, length--) state = instruction::add8(state, *bytes);
  return ~static_cast<uint32_t>(state);
}

const auto kBestForm = instruction::exists() ? withInstruction : portableCrc32c;
#else
const auto kBestForm = portableCrc32c;
#endif

}  // namespace

uint32_t portableCrc32c(const Message& message) {
  auto [words, wordCount, bytes, length] = message;
  uint32_t state = ~0u;
  for (size_t index = 0; index < wordCount; index++) state = kPast32(state ^ words[index]);
  for (; length >= 8; bytes += 8, length -= 8) {
    const uint64_t word = wordAt(bytes) ^ state;
    state = kPast64(word) ^ kPast32(word >> 32);
  }
  for (; length > 0; bytes++, length--) state = kPast8(state ^ *bytes);
  return ~state;
}

uint32_t crc32c(const Message& message) { return kBestForm(message); }

bool hasCrcInstruction() { return kBestForm != portableCrc32c; }

}  // namespace everheap
