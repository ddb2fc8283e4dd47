#pragma once

#include "binding/mappings.h"
#include "binding/support.h"
#include "checksum/crc32c.h"

namespace everheap {

// The words that src/mapping/checksummer.ts fills. The first four are summed before the range itself.
struct SumRequest {
  uint64_t offset;
  uint32_t extra[2];
  uint32_t length;
  uint32_t sum;
};

struct Summer {
  const Handle<Mapping>* mapping;
  SumRequest* request;
};

// Every `get` makes this call, so it takes no arguments and returns no value.
inline napi_value sumRange(napi_env env, napi_callback_info info) {
  void* data;
  napi_get_cb_info(env, info, nullptr, nullptr, nullptr, &data);
  const auto [mapping, request] = *static_cast<Summer*>(data);
  try {
    if (!mapping->object) throw SystemError{EBADF, "using a closed handle"};
    const uint8_t* bytes = addressOf(*mapping->object, request->offset, request->length);
    const uint32_t start = crc32c(0, reinterpret_cast<const uint8_t*>(request), offsetof(SumRequest, length));
    request->sum = crc32c(start, bytes, request->length);
  } catch (const SystemError& error) {
    raiseInScript(env, error);
  }
  return nullptr;
}

inline Napi::Value summer(Call info) {
  auto words = info[1].As<Napi::Int32Array>();
  if (words.ByteLength() != sizeof(SumRequest)) throw SystemError{EINVAL, "summing a range"};
  auto* mapping = info[0].As<Napi::External<Handle<Mapping>>>().Data();
  auto state = std::make_shared<Summer>(Summer{mapping, reinterpret_cast<SumRequest*>(words.Data())});
  napi_value created;
  NAPI_THROW_IF_FAILED(info.Env(),
                       napi_create_function(info.Env(), "sum", NAPI_AUTO_LENGTH, sumRange, state.get(), &created));
  // These keep alive all that the function points to.
  Napi::Function function(info.Env(), created);
  function.Set("mapping", info[0]);
  function.Set("words", words);
  function.Set("state", Handle<Summer>::wrap(info.Env(), std::move(state)));
  return function;
}

inline void defineChecksums(Napi::Object exports) {
  exports.Set("hasCrcInstruction", hasCrcInstruction());
  define(exports, "summer", summer);
  define(exports, "crc32c", [](Call info) {
    auto bytes = info[0].As<Napi::Uint8Array>();
    return (toBool(info[1]) ? portableCrc32c : crc32c)(0, bytes.Data(), bytes.ByteLength());
  });
}

}  // namespace everheap
