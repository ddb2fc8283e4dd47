// The processor's CRC-32C instruction. It is written as assembly, so that the rest compiles for processors without it.
#pragma once

#include <cstdint>

#if defined(__x86_64__)
#include <cpuid.h>
#endif

#include "os/platform.h"

namespace everheap::instruction {

#if defined(__x86_64__)

inline bool exists() {
  unsigned eax, ebx, ecx, edx;
  return __get_cpuid(1, &eax, &ebx, &ecx, &edx) && (ecx & bit_SSE4_2);
}

inline uint64_t add64(uint64_t state, uint64_t word) {
  asm("crc32q %1, %0" : "+r"(state) : "r"(word));
  return state;
}

inline uint64_t add32(uint64_t state, uint32_t word) {
  asm("crc32l %1, %k0" : "+r"(state) : "r"(word));
  return state;
}

inline uint64_t add8(uint64_t state, uint8_t byte) {
  asm("crc32b %1, %0" : "+r"(state) : "r"(byte));
  return state;
}

#elif defined(__aarch64__)

inline bool exists() { return platform::hasArmCrc(); }

inline uint64_t add64(uint64_t state, uint64_t word) {
  asm(".arch_extension crc\ncrc32cx %w0, %w0, %x1" : "+r"(state) : "r"(word));
  return state;
}

inline uint64_t add32(uint64_t state, uint32_t word) {
  asm(".arch_extension crc\ncrc32cw %w0, %w0, %w1" : "+r"(state) : "r"(word));
  return state;
}

inline uint64_t add8(uint64_t state, uint8_t byte) {
  asm(".arch_extension crc\ncrc32cb %w0, %w0, %w1" : "+r"(state) : "r"(byte));
  return state;
}

#else
#define EVERHEAP_NO_CRC_INSTRUCTION
#endif

}  // namespace everheap::instruction
