// Arithmetic modulo the polynomial of CRC-32C.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

namespace everheap::crc {

// A "state" is the CRC's register, without the inversions before and after.
constexpr uint32_t kPolynomial = 0x82f63b78;

constexpr uint32_t timesX(uint32_t state) { return (state >> 1) ^ (state & 1 ? kPolynomial : 0); }

// The product of two polynomials, modulo the CRC's. The top bit stands for 1.
constexpr uint32_t multiply(uint32_t a, uint32_t b) {
  uint32_t product = 0;
  for (; a != 0; a <<= 1, b = timesX(b)) product ^= a >> 31 ? b : 0;
  return product;
}

constexpr uint32_t xToThe(size_t power) {
  uint32_t result = 1u << 31;
  for (; power > 0; power--) result = timesX(result);
  return result;
}

// Takes a state past a fixed number of zero bytes, in four lookups.
class Shift {
 public:
  explicit Shift(size_t zeroBytes) {
    const uint32_t factor = xToThe(8 * zeroBytes);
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

inline uint64_t wordAt(const uint8_t* bytes) {
  uint64_t word;
  std::memcpy(&word, bytes, sizeof word);
  return word;
}

}  // namespace everheap::crc
