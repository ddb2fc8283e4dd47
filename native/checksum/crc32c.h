// CRC-32C, the Castagnoli CRC of iSCSI and ext4.
#pragma once

#include <cstddef>
#include <cstdint>

namespace everheap {

// A few words, and then a run of bytes. Either may be empty.
struct Message {
  const uint32_t* words;
  size_t wordCount;
  const uint8_t* bytes;
  size_t length;
};

// Uses the processor's instruction if there is one.
uint32_t crc32c(const Message& message);

// The same sum, from tables alone.
uint32_t portableCrc32c(const Message& message);

bool hasCrcInstruction();

}  // namespace everheap
