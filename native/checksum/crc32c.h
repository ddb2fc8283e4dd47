// CRC-32C, the Castagnoli CRC of iSCSI and ext4.
#pragma once

#include <cstddef>
#include <cstdint>

namespace everheap {

// Continues `crc`, which is 0 at the start, over more bytes. It uses the processor's instruction if there is one.
uint32_t crc32c(uint32_t crc, const uint8_t* bytes, size_t length);

// The same sum, from tables alone.
uint32_t portableCrc32c(uint32_t crc, const uint8_t* bytes, size_t length);

bool hasCrcInstruction();

}  // namespace everheap
