// What standard C++17 lacks, and compilers spell in different ways.
#pragma once

#include <atomic>
#include <cstdint>

#if defined(_MSC_VER) && !defined(__clang__)
#define EVERHEAP_MSVC
#include <intrin.h>
#endif

namespace everheap {

// These two are for words of mapped memory.
inline uint32_t loadAcquire(const uint32_t* word) {
  return reinterpret_cast<const std::atomic<uint32_t>*>(word)->load(std::memory_order_acquire);
}

inline void storeRelease(uint64_t* word, uint64_t value) {
  reinterpret_cast<std::atomic<uint64_t>*>(word)->store(value, std::memory_order_release);
}

inline void prefetchLine([[maybe_unused]] const uint8_t* bytes) {
#ifndef EVERHEAP_MSVC
  __builtin_prefetch(bytes);
#elif defined(_M_X64)
  _mm_prefetch(reinterpret_cast<const char*>(bytes), _MM_HINT_T0);
#endif
}

// The two halves of the 128-bit product, combined by exclusive or.
inline uint64_t foldedProduct(uint64_t one, uint64_t other) {
#ifdef EVERHEAP_MSVC
  return one * other ^ __umulh(one, other);
#else
  const __uint128_t product = static_cast<__uint128_t>(one) * other;
  return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
#endif
}

}  // namespace everheap
