#pragma once

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <atomic>

#include "binding/files.h"
#include "binding/support.h"
#include "os/mapping.h"
#include "os/platform.h"

namespace everheap {

inline Mapping& mappingOf(Napi::Value value) { return *Handle<Mapping>::get(value); }

inline uint8_t* addressOf(const Mapping& mapping, uint64_t offset, uint64_t length) {
  if (offset > mapping.length() || length > mapping.length() - offset) throw SystemError{EINVAL, "addressing a mapping"};
  return mapping.bytes() + offset;
}

inline const uint32_t* wordOf(Call info) {
  return reinterpret_cast<uint32_t*>(addressOf(mappingOf(info[0]), toUnsigned(info[1]), sizeof(uint32_t)));
}

inline int toProtection(Napi::Value value) {
  const std::string access = value.As<Napi::String>();
  return access == "readwrite" ? PROT_READ | PROT_WRITE : access == "read" ? PROT_READ : PROT_NONE;
}

// The buffer does not keep the mapping alive: its user drops or detaches it before the mapping goes.
inline Napi::Value expose(Call info) {
  const uint64_t length = toUnsigned(info[2]);
  uint8_t* address = addressOf(mappingOf(info[0]), toUnsigned(info[1]), length);
  napi_value buffer;
  const auto keep = [](napi_env, void*, void*) {};
  if (napi_create_external_arraybuffer(info.Env(), address, length, keep, nullptr, &buffer) != napi_ok) {
    if (info.Env().IsExceptionPending()) info.Env().GetAndClearPendingException();
    throw SystemError{ENOTSUP, "exposing mapped memory to JavaScript"};  // Electron
  }
  return Napi::Value(info.Env(), buffer);
}

inline bool addressSpaceIsLimited() {
  rlimit limit{};
  return getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

inline void defineMappings(Napi::Object exports) {
  exports.Set("pageSize", static_cast<double>(sysconf(_SC_PAGESIZE)));
  define(exports, "addressSpaceIsLimited", [](Call) { return addressSpaceIsLimited(); });
  define(exports, "map", [](Call info) {
    const int protection = toProtection(info[2]);
    auto mapping = std::make_shared<Mapping>(fileOf(info[0]), toUnsigned(info[1]), protection, toBool(info[3]));
    return Handle<Mapping>::wrap(info.Env(), std::move(mapping));
  });
  define(exports, "extend", [](Call info) { mappingOf(info[0]).extend(fileOf(info[1]), toUnsigned(info[2])); });
  define(exports, "unmap", [](Call info) { Handle<Mapping>::release(info[0]); });
  define(exports, "protect", [](Call info) {
    mappingOf(info[0]).protect(toUnsigned(info[1]), toUnsigned(info[2]), toProtection(info[3]));
  });
  define(exports, "expose", expose);
  define(exports, "detach", [](Call info) {
    auto buffer = info[0].As<Napi::ArrayBuffer>();
    if (!buffer.IsDetached()) buffer.Detach();
  });
  define(exports, "waitOn", [](Call info) { platform::waitOn(wordOf(info), toUnsigned(info[2]), toUnsigned(info[3])); });
  define(exports, "wakeAll", [](Call info) { platform::wakeAll(wordOf(info)); });
  define(exports, "pause", [](Call info) { usleep(toUnsigned(info[0])); });
  define(exports, "fence", [](Call) { std::atomic_thread_fence(std::memory_order_seq_cst); });
}

}  // namespace everheap
