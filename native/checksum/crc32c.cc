#include "checksum/crc32c.h"

#include "checksum/folding.h"
#include "checksum/instruction.h"
#include "checksum/polynomial.h"

namespace everheap {
namespace {

using namespace crc;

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

#ifdef EVERHEAP_FOLDING
const bool kCanFold = folding::exists();
#endif

uint32_t withInstruction(const Message& message) {
  auto [words, wordCount, bytes, length] = message;
  uint64_t state = ~0u;
  // The words have just been stored one by one. A wider load would have to wait until they reach the cache.
  for (size_t index = 0; index < wordCount; index++) state = instruction::add32(state, words[index]);
#ifdef EVERHEAP_FOLDING
  for (; length >= folding::kRunBytes && kCanFold; bytes += folding::kRunBytes, length -= folding::kRunBytes) {
    state = folding::addRun(state, bytes);
  }
#endif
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
