#pragma once

#include "binding/mappings.h"
#include "binding/support.h"
#include "os/sleeper.h"

namespace everheap {

// A sleeper that calls a JavaScript function. Its handle and that function's finalizer share it, since either may be
// the first to go when a worker ends.
struct ScriptSleeper {
  napi_threadsafe_function callback = nullptr;
  std::unique_ptr<Sleeper> sleeper;  // null once it is closed
};

inline Napi::Value openSleeper(Call info) {
  using Owner = std::shared_ptr<ScriptSleeper>;
  const Napi::Env env = info.Env();
  const Owner self = std::make_shared<ScriptSleeper>();
  const auto finalize = [](napi_env, void* data, void*) {
    const std::unique_ptr<Owner> owner(static_cast<Owner*>(data));
    (*owner)->sleeper.reset();
  };
  const Napi::String name = Napi::String::New(env, "everheap");
  if (napi_create_threadsafe_function(env, info[0], nullptr, name, 0, 1, new Owner(self), finalize, nullptr, nullptr,
                                      &self->callback) != napi_ok) {
    throw SystemError{ENOMEM, "making a callback"};
  }
  napi_unref_threadsafe_function(env, self->callback);
  try {
    self->sleeper = std::make_unique<Sleeper>(
        [callback = self->callback] { napi_call_threadsafe_function(callback, nullptr, napi_tsfn_nonblocking); });
  } catch (...) {
    napi_release_threadsafe_function(self->callback, napi_tsfn_release);
    throw;
  }
  return Handle<ScriptSleeper>::wrap(env, self);
}

inline void defineSleepers(Napi::Object exports) {
  define(exports, "openSleeper", openSleeper);
  define(exports, "sleepOn", [](Call info) {
    const ScriptSleeper& self = *Handle<ScriptSleeper>::get(info[0]);
    if (!self.sleeper) return;
    const std::shared_ptr<Mapping>& mapping = Handle<Mapping>::get(info[1]);
    const auto* word = reinterpret_cast<uint32_t*>(addressOf(*mapping, toUnsigned(info[2]), sizeof(uint32_t)));
    self.sleeper->sleep(mapping, word, toUnsigned(info[3]), toUnsigned(info[4]));
  });
  define(exports, "keepAlive", [](Call info) {
    const ScriptSleeper& self = *Handle<ScriptSleeper>::get(info[0]);
    if (!self.sleeper) return;
    (toBool(info[1]) ? napi_ref_threadsafe_function : napi_unref_threadsafe_function)(info.Env(), self.callback);
  });
  define(exports, "closeSleeper", [](Call info) {
    ScriptSleeper& self = *Handle<ScriptSleeper>::get(info[0]);
    if (!self.sleeper) return;
    self.sleeper.reset();
    napi_release_threadsafe_function(self.callback, napi_tsfn_release);
  });
}

}  // namespace everheap
