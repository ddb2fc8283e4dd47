#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>

#include "binding/files.h"
#include "binding/support.h"
#include "os/compiler.h"
#include "os/mapping.h"
#include "os/platform.h"

namespace everheap {

inline Mapping& mappingOf(Napi::Value value) { return *Handle<Mapping>::get(value); }

inline uint8_t* addressOf(const Mapping& mapping, uint64_t offset, uint64_t length) {
  const uint64_t size = mapping.length();
  if (offset > size || length > size - offset) throw SystemError{EINVAL, "addressing a mapping"};
  return mapping.bytes() + offset;
}

inline const uint32_t* wordOf(Call info) {
  return reinterpret_cast<uint32_t*>(addressOf(mappingOf(info[0]), toUnsigned(info[1]), sizeof(uint32_t)));
}

inline platform::Access toAccess(Napi::Value value) {
  const std::string access = value.As<Napi::String>();
  using platform::Access;
  return access == "readwrite" ? Access::kReadWrite : access == "read" ? Access::kRead : Access::kNone;
}

// Keeps a mapping alive for as long as a buffer's memory is in use.
using Keeper = std::shared_ptr<Mapping>;

inline Napi::Value bufferOver(Call info, Keeper* keeper) {
  const uint64_t length = toUnsigned(info[2]);
  uint8_t* address = addressOf(mappingOf(info[0]), toUnsigned(info[1]), length);
  napi_value buffer;
  const auto letGo = [](napi_env, void*, void* hint) { delete static_cast<Keeper*>(hint); };
  if (napi_create_external_arraybuffer(info.Env(), address, length, letGo, keeper, &buffer) != napi_ok) {
    if (info.Env().IsExceptionPending()) info.Env().GetAndClearPendingException();
    throw SystemError{ENOTSUP, "exposing mapped memory to JavaScript"};  // Electron
  }
  return Napi::Value(info.Env(), buffer);
}

// A user can move a buffer's memory to another buffer, which `detach` is never given. So the memory owns the keeper.
inline Napi::Value lend(Call info) {
  auto* keeper = new Keeper;  // leaked on failure, after which it is unknown whether the finalizer runs
  const Napi::Value buffer = bufferOver(info, keeper);
  *keeper = Handle<Mapping>::get(info[0]);
  napi_wrap(info.Env(), buffer, keeper, nullptr, nullptr, nullptr);
  return buffer;
}

inline void detach(Call info) {
  auto buffer = info[0].As<Napi::ArrayBuffer>();
  if (buffer.IsDetached()) return;
  // The finalizer would release the mapping too, but only once the event loop turns.
  void* keeper = nullptr;
  if (napi_unwrap(info.Env(), buffer, &keeper) == napi_ok) static_cast<Keeper*>(keeper)->reset();
  buffer.Detach();
}

struct Prefetcher {
  const Handle<Mapping>* mapping;
  const double* request;  // as src/mapping/prefetcher.ts fills it
  size_t mostOffsets;
};

inline napi_value prefetch(napi_env env, napi_callback_info info) {
  constexpr size_t kLineBytes = 64;
  constexpr size_t kLines = 3;
  void* data;
  napi_get_cb_info(env, info, nullptr, nullptr, nullptr, &data);
  const auto [handle, request, mostOffsets] = *static_cast<Prefetcher*>(data);
  const Mapping* mapping = handle->object.get();
  for (size_t place = 1; mapping && place <= request[0] && place <= mostOffsets; place++) {
    const double offset = request[place];
    if (!(offset >= 0 && offset + kLines * kLineBytes <= mapping->length())) continue;
    const uint8_t* bytes = mapping->bytes() + static_cast<size_t>(offset);
    for (size_t line = 0; line < kLines; line++) prefetchLine(bytes + line * kLineBytes);
  }
  return nullptr;
}

inline Napi::Value prefetcher(Call info) {
  auto request = info[1].As<Napi::Float64Array>();
  if (request.ElementLength() == 0) throw SystemError{EINVAL, "prefetching"};
  auto* mapping = info[0].As<Napi::External<Handle<Mapping>>>().Data();
  return quickFunction(info, "prefetch", prefetch, Prefetcher{mapping, request.Data(), request.ElementLength() - 1});
}

inline void defineMappings(Napi::Object exports) {
  exports.Set("pageSize", static_cast<double>(platform::pageSize()));
  define(exports, "addressSpaceIsLimited", [](Call) { return platform::addressSpaceIsLimited(); });
  define(exports, "countPrivateMappings", [](Call) { return static_cast<double>(Mapping::countPrivate()); });
  define(exports, "map", [](Call info) {
    const platform::Access access = toAccess(info[2]);
    const uint64_t start = toUnsigned(info[4]);
    auto mapping = std::make_shared<Mapping>(fileOf(info[0]), toUnsigned(info[1]), access, toBool(info[3]), start);
    return Handle<Mapping>::wrap(info.Env(), std::move(mapping));
  });
  define(exports, "extend", [](Call info) { mappingOf(info[0]).extend(fileOf(info[1]), toUnsigned(info[2])); });
  define(exports, "remap", [](Call info) { mappingOf(info[0]).remap(fileOf(info[1]), toBool(info[2])); });
  define(exports, "unmap", [](Call info) { Handle<Mapping>::release(info[0]); });
  define(exports, "protect", [](Call info) {
    mappingOf(info[0]).protect(toUnsigned(info[1]), toUnsigned(info[2]), toAccess(info[3]));
  });
  define(exports, "prefault", [](Call info) {
    mappingOf(info[0]).prefault(toUnsigned(info[1]), toUnsigned(info[2]), toBool(info[3]));
  });
  define(exports, "expectRandomAccess", [](Call info) {
    mappingOf(info[0]).expectRandomAccess(toUnsigned(info[1]), toUnsigned(info[2]));
  });
  define(exports, "prefetcher", prefetcher);
  define(exports, "expose", [](Call info) { return bufferOver(info, nullptr); });
  define(exports, "lend", lend);
  define(exports, "detach", detach);
  define(exports, "waitOn", [](Call info) {
    platform::waitOn(wordOf(info), toUnsigned(info[2]), toUnsigned(info[3]));
  });
  define(exports, "wakeAll", [](Call info) { platform::wakeAll(wordOf(info)); });
  define(exports, "pause", [](Call info) { platform::pause(toUnsigned(info[0])); });
  define(exports, "now", [](Call) {
    return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now().time_since_epoch()).count();
  });
  define(exports, "fence", [](Call) { std::atomic_thread_fence(std::memory_order_seq_cst); });
}

}  // namespace everheap
