// Helpers for all bindings: converting arguments, results and errors, and owning native objects.
#pragma once

#include <napi.h>

#include <functional>
#include <memory>
#include <optional>

#include "os/error.h"

namespace everheap {

using Call = const Napi::CallbackInfo&;

inline uint64_t toUnsigned(Napi::Value value) { return value.As<Napi::Number>().Int64Value(); }
inline bool toBool(Napi::Value value) { return value.As<Napi::Boolean>(); }

// Returns a plain object. TypeScript makes the Error from it, so that the Error belongs to the caller's realm.
inline Napi::Object describe(Napi::Env env, const SystemError& error) {
  Napi::Object description = Napi::Object::New(env);
  description.Set("errno", error.number);
  description.Set("syscall", error.call);
  return description;
}

inline void raiseInScript(napi_env env, const SystemError& error) noexcept {
  try {
    napi_throw(env, describe(env, error));
  } catch (const Napi::Error&) {
    // A worker that is being terminated accepts no exception, and needs none.
  }
}

// Runs the body of a call from JavaScript, and converts its result or its failure for JavaScript.
template <typename Body>
Napi::Value translate(Napi::Env env, Body body) {
  try {
    if constexpr (std::is_void_v<decltype(body())>) {
      body();
      return env.Undefined();
    } else {
      return Napi::Value::From(env, body());
    }
  } catch (const SystemError& error) {
    raiseInScript(env, error);
  } catch (const std::bad_alloc&) {
    raiseInScript(env, {ENOMEM, "malloc"});
  }
  return {};
}

template <typename Body>
void define(Napi::Object exports, const char* name, Body body) {
  const auto call = [body](Call info) { return translate(info.Env(), [&] { return body(info); }); };
  exports.Set(name, Napi::Function::New(exports.Env(), call, name));
}

// A native object that JavaScript holds. It is released by `release`, or when its thread ends, which is what frees the
// locks of a terminated worker.
template <typename T>
struct Handle {
  std::shared_ptr<T> object;

  static Napi::Value wrap(Napi::Env env, std::shared_ptr<T> object) {
    return Napi::External<Handle>::New(env, new Handle{std::move(object)}, [](Napi::Env, Handle* h) { delete h; });
  }
  static const std::shared_ptr<T>& get(Napi::Value value) {
    const std::shared_ptr<T>& object = value.As<Napi::External<Handle>>().Data()->object;
    if (!object) throw SystemError{EBADF, "using a closed handle"};
    return object;
  }
  static void release(Napi::Value value) { value.As<Napi::External<Handle>>().Data()->object.reset(); }
};

// Makes a function for a hot path, which finds `state` as its data. The state may point into the first two arguments
// of the call that makes it, since the function keeps those alive.
template <typename State>
Napi::Value quickFunction(Call info, const char* name, napi_callback callback, State state) {
  auto owned = std::make_shared<State>(state);
  napi_value created;
  NAPI_THROW_IF_FAILED(info.Env(),
                       napi_create_function(info.Env(), name, NAPI_AUTO_LENGTH, callback, owned.get(), &created));
  Napi::Function function(info.Env(), created);
  function.Set("first", info[0]);
  function.Set("second", info[1]);
  function.Set("state", Handle<State>::wrap(info.Env(), std::move(owned)));
  return function;
}

// Does work on Node's thread pool, and settles a promise.
class Task : public Napi::AsyncWorker {
 public:
  static Napi::Promise start(Napi::Env env, std::function<void()> work) {
    Task* task = new Task(env, std::move(work));  // deletes itself
    task->Queue();
    return task->deferred_.Promise();
  }

 private:
  Task(Napi::Env env, std::function<void()> work)
      : AsyncWorker(env, "everheap"), work_(std::move(work)), deferred_(env) {}

  void Execute() override {
    try {
      work_();
    } catch (const SystemError& error) {
      failure_ = error;
    } catch (const std::bad_alloc&) {
      failure_ = SystemError{ENOMEM, "malloc"};
    }
    work_ = nullptr;  // lets go of the files now, not when the event loop gets round to it
  }

  void OnOK() override {
    if (failure_) {
      deferred_.Reject(describe(Env(), *failure_));
    } else {
      deferred_.Resolve(Env().Undefined());
    }
  }

  std::function<void()> work_;
  Napi::Promise::Deferred deferred_;
  std::optional<SystemError> failure_;
};

}  // namespace everheap
