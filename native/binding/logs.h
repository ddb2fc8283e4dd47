#pragma once

#include "binding/mappings.h"
#include "binding/support.h"
#include "log/background.h"
#include "log/checkpoint.h"
#include "log/log.h"
#include "log/replay.h"

namespace everheap {

struct Writer {
  // A terminated worker's finalizers run in any order, and this file's locks must outlast the background threads.
  std::shared_ptr<File> live;
  std::shared_ptr<Log> log;
  std::shared_ptr<Mapping> memory;
  const UndoState* undo;
  const uint8_t* undoEntries;
  uint64_t undoBytes;
  LiveSync liveSync;
  std::unique_ptr<Background> background;

  ~Writer() { log->close(); }

  bool append(const uint8_t* entries, uint64_t entryBytes) {
    const bool appended = log->append({entries, entryBytes, *memory});
    if (background && (!appended || log->used() > log->files().state->capacity / 2)) background->requestCheckpoint();
    return appended;
  }
};

inline Writer& writerOf(Napi::Value value) { return *Handle<Writer>::get(value); }

// Converts the `LogFiles` of src/mapping/system.ts.
inline LogFiles toLogFiles(Napi::Value value) {
  const auto description = value.As<Napi::Object>();
  const auto number = [&](const char* name) { return toUnsigned(description.Get(name)); };
  LogFiles files;
  files.log = Handle<File>::get(description.Get("log"));
  files.base = Handle<File>::get(description.Get("base"));
  files.shared = Handle<Mapping>::get(description.Get("shared"));
  files.state = reinterpret_cast<LogState*>(addressOf(*files.shared, number("stateAt"), sizeof(LogState)));
  files.bufferBytes = number("bufferBytes");
  files.buffer = addressOf(*files.shared, number("bufferAt"), files.bufferBytes);
  files.bodyStart = number("bodyStart");
  bool lossless;
  files.salt = description.Get("salt").As<Napi::BigInt>().Uint64Value(&lossless);
  return files;
}

inline Napi::Value openLog(Call info) {
  const LogFiles files = toLogFiles(info[0]);
  const auto options = info[1].As<Napi::Object>();
  const auto number = [&](const char* name) { return toUnsigned(options.Get(name)); };
  auto* undo = reinterpret_cast<UndoState*>(addressOf(*files.shared, number("undoStateAt"), sizeof(UndoState)));
  const uint8_t* entries = addressOf(*files.shared, number("undoAt"), number("undoBytes"));
  const auto memory = Handle<Mapping>::get(options.Get("memory"));
  const auto live = Handle<File>::get(options.Get("live"));
  auto log = std::make_shared<Log>(files, *live, undo, options.Get("lockTimeout").As<Napi::Number>().DoubleValue());
  auto* openSyncs = reinterpret_cast<std::atomic<int32_t>*>(addressOf(*files.shared, number("openSyncsAt"), 4));
  auto* viewed = reinterpret_cast<std::atomic<uint64_t>*>(addressOf(*files.shared, number("viewedCountAt"), 8));
  const LiveSync liveSync(*log, *openSyncs, *viewed);
  std::shared_ptr<Writer> writer(
      new Writer{live, std::move(log), memory, undo, entries, number("undoBytes"), liveSync, nullptr});
  return Handle<Writer>::wrap(info.Env(), std::move(writer));
}

// Every commit makes this call, so it takes no arguments and, when all is well, returns no value.
inline napi_value appendUndoRanges(napi_env env, napi_callback_info info) {
  void* handle;
  napi_get_cb_info(env, info, nullptr, nullptr, nullptr, &handle);
  try {
    Writer* writer = static_cast<Handle<Writer>*>(handle)->object.get();
    if (!writer) throw SystemError{EBADF, "using a closed handle"};
    const uint64_t entryBytes = std::min<uint64_t>(writer->undo->length, writer->undoBytes);
    if (writer->append(writer->undoEntries, entryBytes)) return nullptr;
    napi_value no = nullptr;
    napi_get_boolean(env, false, &no);
    return no;
  } catch (const SystemError& error) {
    raiseInScript(env, error);
  } catch (const std::bad_alloc&) {
    raiseInScript(env, {ENOMEM, "malloc"});
  }
  return nullptr;
}

inline Napi::Value appender(Call info) {
  void* handle = info[0].As<Napi::External<Handle<Writer>>>().Data();
  napi_value created;
  NAPI_THROW_IF_FAILED(
      info.Env(), napi_create_function(info.Env(), "append", NAPI_AUTO_LENGTH, appendUndoRanges, handle, &created));
  Napi::Function function(info.Env(), created);
  function.Set("log", info[0]);  // keeps the handle alive
  return function;
}

inline void defineLogs(Napi::Object exports) {
  define(exports, "openLog", openLog);
  define(exports, "closeLog", [](Call info) { Handle<Writer>::release(info[0]); });
  define(exports, "appender", appender);
  define(exports, "appendRanges", [](Call info) {
    auto entries = info[1].As<Napi::Uint8Array>();
    return writerOf(info[0]).append(entries.Data(), entries.ByteLength());
  });
  define(exports, "settleLog", [](Call info) { writerOf(info[0]).log->settle(); });
  define(exports, "reserveLog", [](Call info) { writerOf(info[0]).log->reserve(toUnsigned(info[1])); });
  define(exports, "rewriteLog", [](Call info) {
    Log& log = *writerOf(info[0]).log;
    log.guardReadBack([&] { log.rewriteUnsynced(); });
  });
  define(exports, "flushLog", [](Call info) { writerOf(info[0]).log->flush(); });
  define(exports, "flushLogAsync", [](Call info) {
    return Task::start(info.Env(), [log = writerOf(info[0]).log] { log->flush(); });
  });
  define(exports, "checkpoint", [](Call info) {
    std::atomic<bool> began;
    return checkpoint(*writerOf(info[0]).log, began, nullptr);
  });
  define(exports, "startBackground", [](Call info) {
    Writer& writer = writerOf(info[0]);
    const auto ms = [&](int index) { return info[index].As<Napi::Number>().DoubleValue(); };
    writer.background = std::make_unique<Background>(writer.log, ms(1), writer.liveSync, ms(2));
  });
  define(exports, "stopBackground", [](Call info) { writerOf(info[0]).background.reset(); });
  define(exports, "isCheckpointing", [](Call info) {
    Background* background = writerOf(info[0]).background.get();
    if (background) background->reportFailure();
    return background && background->checkpointing();
  });

  define(exports, "recoverBase", [](Call info) { recoverBase(toLogFiles(info[0])); });
  define(exports, "logChanges", [](Call info) { return logChanges(toLogFiles(info[0]), toUnsigned(info[1])); });
  define(exports, "isCurrent", [](Call info) { return isCurrent(toLogFiles(info[0])); });
  define(exports, "holdsRecentCommits", [](Call info) {
    auto ignored = info[2].As<Napi::Uint8Array>();
    const std::optional<bool> holds =
        holdsRecentCommits(toLogFiles(info[0]), fileOf(info[1]), ignored.Data(), ignored.ByteLength(), toBool(info[3]));
    return holds ? Napi::Value(Napi::Boolean::New(info.Env(), *holds)) : info.Env().Undefined();
  });
  define(exports, "hasUnpublishedCommit", [](Call info) {
    const LogFiles files = toLogFiles(info[0]);
    return LogReader(files).next(files.state->end).has_value();
  });
  define(exports, "snapshot", [](Call info) { snapshot(toLogFiles(info[0]), fileOf(info[1]), toBool(info[2])); });
  define(exports, "catchUp", [](Call info) {
    bool lossless;
    const Lsn from{info[1].As<Napi::BigInt>().Uint64Value(&lossless)};
    return Napi::Value(Napi::BigInt::New(info.Env(), catchUp(toLogFiles(info[0]), from, fileOf(info[2])).bits));
  });
  define(exports, "snapshotAsync", [](Call info) {
    const auto work = [files = toLogFiles(info[0]), target = Handle<File>::get(info[1])] {
      snapshot(files, *target, true);
    };
    return Task::start(info.Env(), work);
  });
}

}  // namespace everheap
