// On x64, sums long runs with carry-less multiplication too, which the processor can do beside its CRC instruction.
#pragma once

#if defined(__x86_64__)
#define EVERHEAP_FOLDING __attribute__((target("avx2,pclmul,vpclmulqdq")))

#include <cpuid.h>
#include <immintrin.h>

#include "checksum/instruction.h"
#include "checksum/polynomial.h"

namespace everheap::folding {

// The first half of a run is folded in three vectors, while the instruction sums the second half in three lanes.
constexpr size_t kVectorBytes = 32;
constexpr size_t kSteps = 21;
constexpr size_t kLaneBytes = kSteps * kVectorBytes;
constexpr size_t kFoldedBytes = kVectorBytes + 3 * kLaneBytes;
constexpr size_t kRunBytes = kFoldedBytes + 3 * kLaneBytes;

// Multiplying by this moves 8 bytes on by a distance. The product is itself 33 bits further on than its factors.
template <size_t kBytes>
constexpr uint64_t kFactor = crc::xToThe(8 * kBytes - 33);

inline bool exists() {
  constexpr unsigned kVpclmulqdq = 1 << 10;
  constexpr unsigned kSavesVectors = 6;
  unsigned eax, ebx, ecx, edx;
  if (!__get_cpuid(1, &eax, &ebx, &ecx, &edx) || !(ecx & bit_OSXSAVE)) return false;
  asm volatile("xgetbv" : "=a"(eax), "=d"(edx) : "c"(0));
  if ((eax & kSavesVectors) != kSavesVectors) return false;
  return __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) && (ebx & bit_AVX2) && (ecx & kVpclmulqdq);
}

EVERHEAP_FOLDING inline __m256i load(const uint8_t* bytes) {
  return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes));
}

// Moves `sum` on by a distance, to the place of `next`, and adds the two. That leaves the CRC of the whole as it was.
template <size_t kBytes>
EVERHEAP_FOLDING __m256i fold(__m256i sum, __m256i next) {
  const __m256i factors = _mm256_set_epi64x(kFactor<kBytes>, kFactor<kBytes + 8>, kFactor<kBytes>, kFactor<kBytes + 8>);
  return _mm256_clmulepi64_epi128(sum, factors, 0x00) ^ _mm256_clmulepi64_epi128(sum, factors, 0x11) ^ next;
}

// The word that adds as much to a CRC as a state does that lies so many bytes before the word's end.
template <size_t kBytes>
EVERHEAP_FOLDING uint64_t moved(uint64_t state) {
  return _mm_cvtsi128_si64(_mm_clmulepi64_si128(_mm_cvtsi64_si128(state), _mm_cvtsi64_si128(kFactor<kBytes>), 0));
}

EVERHEAP_FOLDING inline uint64_t addRun(uint64_t state, const uint8_t* bytes) {
  __m256i sums[3] = {{}, {}, load(bytes) ^ _mm256_set_epi64x(0, 0, 0, state)};
  uint64_t lanes[3] = {};
  for (size_t step = 0; step < kSteps; step++) {
#pragma GCC unroll 3
    for (size_t each = 0; each < 3; each++) {
      sums[each] = fold<3 * kVectorBytes>(sums[each], load(bytes + (1 + 3 * step + each) * kVectorBytes));
      const uint8_t* words = bytes + kFoldedBytes + each * kLaneBytes + step * kVectorBytes;
      for (size_t at = 0; at < kVectorBytes; at += 8) {
        lanes[each] = instruction::add64(lanes[each], crc::wordAt(words + at));
      }
    }
  }
  const __m256i all = fold<kVectorBytes>(fold<kVectorBytes>(sums[0], sums[1]), sums[2]);
  uint64_t folded = 0;
  for (int word = 0; word < 4; word++) folded = instruction::add64(folded, all[word]);
  const uint64_t rest = moved<3 * kLaneBytes>(folded) ^ moved<2 * kLaneBytes>(lanes[0]) ^ moved<kLaneBytes>(lanes[1]);
  return instruction::add64(0, rest) ^ lanes[2];
}

}  // namespace everheap::folding

#endif
