#pragma once

#include <numeric>

#include "binding/mappings.h"
#include "binding/support.h"
#include "checksum/crc32c.h"
#include "os/compiler.h"

namespace everheap {

// The words that src/mapping/checksummer.ts fills.
struct SumRequest {
  uint32_t summedFirst[4];  // the first two are the range's offset
  uint32_t length;
  uint32_t textStart;  // within the range
  uint32_t textLength;
  uint32_t sum;
};

struct Summer {
  const Handle<Mapping>* mapping;
  SumRequest* request;
};

// Copies ASCII text into the range. Node-API puts a zero after it, so that byte must be the caller's to change too.
inline void writeText(napi_env env, napi_value text, uint8_t* target, size_t length) {
  const uint8_t next = target[length];
  napi_get_value_string_latin1(env, text, reinterpret_cast<char*>(target), length + 1, nullptr);
  target[length] = next;
}

// Every `get` and `set` makes this call, so it takes its numbers from the request. If that names a text, the call
// writes its argument there or, with no argument, returns what is there.
inline napi_value sumRange(napi_env env, napi_callback_info info) {
  size_t count = 1;
  napi_value given;
  void* data;
  napi_get_cb_info(env, info, &count, &given, nullptr, &data);
  const auto [mapping, request] = *static_cast<Summer*>(data);
  auto& [words, length, textStart, textLength, sum] = *request;
  try {
    if (!mapping->object) throw SystemError{EBADF, "using a closed handle"};
    if (uint64_t{textStart} + textLength > length) throw SystemError{EINVAL, "summing a range"};
    uint8_t* bytes = addressOf(*mapping->object, words[0] | uint64_t{words[1]} << 32, uint64_t{length} + count);
    prefetchLine(bytes + length);
    // The copy comes first, since it draws the bytes into the cache faster than the sum would.
    napi_value text = nullptr;
    if (count > 0) {
      writeText(env, given, bytes + textStart, textLength);
    } else if (textLength > 0) {
      napi_create_string_latin1(env, reinterpret_cast<const char*>(bytes + textStart), textLength, &text);
    }
    sum = crc32c({words, 4, bytes, length});
    return text;
  } catch (const SystemError& error) {
    raiseInScript(env, error);
    return nullptr;
  }
}

// The words that src/mapping/batch-summer.ts fills, once for each range.
struct BatchRequest {
  uint32_t summedFirst[4];  // the first two are the range's offset
  uint32_t length;
  uint32_t textStart;       // within the range
  uint32_t textLengths[2];  // of two texts that follow each other
  uint32_t sum;
  uint32_t firstTextBits;  // all of its bytes, ORed together
};

// Sums many ranges, and reads two texts from each. The texts become the arguments of a function, whose result this
// returns: that is several times faster than putting them into an array one by one.
inline Napi::Value sumRanges(Call info) {
  constexpr size_t kMostRanges = 64;
  const Mapping& mapping = mappingOf(info[0]);
  auto words = info[1].As<Napi::Int32Array>();
  const size_t count = toUnsigned(info[2]);
  if (count > std::min(kMostRanges, words.ByteLength() / sizeof(BatchRequest))) throw SystemError{EINVAL, "summing"};
  auto* requests = reinterpret_cast<BatchRequest*>(words.Data());
  napi_value texts[2 * kMostRanges];
  for (size_t index = 0; index < count; index++) {
    auto& [first, length, textStart, textLengths, sum, firstTextBits] = requests[index];
    if (uint64_t{textStart} + textLengths[0] + textLengths[1] > length) throw SystemError{EINVAL, "summing"};
    const uint8_t* bytes = addressOf(mapping, first[0] | uint64_t{first[1]} << 32, length);
    const char* text = reinterpret_cast<const char*>(bytes + textStart);
    for (size_t part = 0; part < 2; text += textLengths[part++]) {
      NAPI_THROW_IF_FAILED(info.Env(),
                           napi_create_string_latin1(info.Env(), text, textLengths[part], &texts[2 * index + part]));
    }
    sum = crc32c({first, 4, bytes, length});
    firstTextBits =
        std::accumulate(bytes + textStart, bytes + textStart + textLengths[0], uint8_t{0}, std::bit_or<uint8_t>());
  }
  return info[3].As<Napi::Function>().Call(2 * count, texts);
}

inline Napi::Value summer(Call info) {
  auto words = info[1].As<Napi::Int32Array>();
  if (words.ByteLength() != sizeof(SumRequest)) throw SystemError{EINVAL, "summing a range"};
  auto* mapping = info[0].As<Napi::External<Handle<Mapping>>>().Data();
  return quickFunction(info, "sum", sumRange, Summer{mapping, reinterpret_cast<SumRequest*>(words.Data())});
}

inline void defineChecksums(Napi::Object exports) {
  exports.Set("hasCrcInstruction", hasCrcInstruction());
  define(exports, "summer", summer);
  define(exports, "sumRanges", sumRanges);
  define(exports, "crc32c", [](Call info) {
    auto bytes = info[0].As<Napi::Uint8Array>();
    auto words = info[2].As<Napi::Uint32Array>();
    const Message message{words.Data(), words.ElementLength(), bytes.Data(), bytes.ByteLength()};
    return toBool(info[1]) ? portableCrc32c(message) : crc32c(message);
  });
}

}  // namespace everheap
