#pragma once

#include "binding/support.h"
#include "os/file.h"
#include "os/platform.h"
#include "os/read_back.h"

namespace everheap {

inline File& fileOf(Napi::Value value) { return *Handle<File>::get(value); }

inline std::string toPath(Napi::Value value) { return value.As<Napi::String>(); }

inline Napi::Object fileStatus(Call info) {
  const File& file = fileOf(info[0]);
  const platform::Status status = file.status();
  Napi::Object result = Napi::Object::New(info.Env());
  result.Set("size", static_cast<double>(status.size));
  result.Set("mode", static_cast<double>(status.mode));
  result.Set("owner", static_cast<double>(status.owner));
  result.Set("group", static_cast<double>(status.group));
  result.Set("links", static_cast<double>(status.links));
  result.Set("isSparse", file.isSparse());
  return result;
}

inline Napi::Object identityOf(Call info) {
  const File& file = fileOf(info[0]);
  Napi::Object result = Napi::Object::New(info.Env());
  result.Set("inode", Napi::BigInt::New(info.Env(), file.status().inode));
  result.Set("birthTime", platform::birthTime(file.fd()));
  result.Set("mountId", platform::mountId(file.fd()));
  result.Set("superblockId", platform::superblockId(file.fd()));
  return result;
}

inline Napi::Object volumeOf(Call info) {
  const platform::Volume volume = platform::volumeOf(fileOf(info[0]).fd());
  Napi::Object result = Napi::Object::New(info.Env());
  result.Set("kind", volume.kind);
  result.Set("id", volume.id);
  result.Set("mountsFileAlone", volume.mountsFileAlone);
  return result;
}

inline void copyOwner(Call info) {
  const platform::Status model = fileOf(info[1]).status();
  platform::trySetOwner(fileOf(info[0]).fd(), model.owner, model.group);
}

inline void defineFiles(Napi::Object exports) {
  define(exports, "openFile", [](Call info) {
    return Handle<File>::wrap(info.Env(), File::open(toPath(info[0]), toUnsigned(info[1]), toUnsigned(info[2])));
  });
  define(exports, "openMemoryFile", [](Call info) {
    return Handle<File>::wrap(info.Env(), std::make_shared<File>(platform::openMemoryFile()));
  });
  define(exports, "closeFile", [](Call info) { Handle<File>::release(info[0]); });
  define(exports, "expectMappings", [](Call info) { platform::expectMappings(fileOf(info[0]).fd()); });
  define(exports, "isOnShare", [](Call info) { return platform::isOnShare(toPath(info[0]).c_str()); });
  define(exports, "fileStatus", fileStatus);
  define(exports, "identityOf", identityOf);
  define(exports, "volumeOf", volumeOf);
  define(exports, "isAt", [](Call info) { return fileOf(info[0]).isAt(toPath(info[1])); });
  define(exports, "isSameFile", [](Call info) { return fileOf(info[0]).is(fileOf(info[1]).status()); });
  define(exports, "copyOwner", copyOwner);
  define(exports, "accessList", [](Call info) {
    const std::string list = platform::accessList(fileOf(info[0]).fd());
    return Napi::Buffer<char>::Copy(info.Env(), list.data(), list.size());
  });
  define(exports, "setAccessList", [](Call info) {
    auto list = info[1].As<Napi::Uint8Array>();
    platform::setAccessList(fileOf(info[0]).fd(), std::string(list.Data(), list.Data() + list.ByteLength()));
  });
  define(exports, "setMode", [](Call info) { platform::setMode(fileOf(info[0]).fd(), toUnsigned(info[1])); });
  define(exports, "read", [](Call info) {
    auto bytes = info[1].As<Napi::Uint8Array>();
    return static_cast<double>(fileOf(info[0]).read(bytes.Data(), bytes.ByteLength(), toUnsigned(info[2])));
  });
  define(exports, "write", [](Call info) {
    auto bytes = info[1].As<Napi::Uint8Array>();
    fileOf(info[0]).write(bytes.Data(), bytes.ByteLength(), toUnsigned(info[2]));
  });
  define(exports, "keepPagesApart", [](Call info) { fileOf(info[0]).keepPagesApart(); });
  define(exports, "copy", [](Call info) {
    fileOf(info[0]).copy(fileOf(info[1]), toUnsigned(info[2]), toUnsigned(info[3]), toBool(info[4]));
  });
  define(exports, "truncate", [](Call info) { fileOf(info[0]).truncate(toUnsigned(info[1])); });
  define(exports, "reserve", [](Call info) { fileOf(info[0]).reserve(toUnsigned(info[1])); });
  define(exports, "expectGrowth", [](Call info) { fileOf(info[0]).expectGrowth(toUnsigned(info[1])); });
  define(exports, "fillGaps", [](Call info) { fileOf(info[0]).fillGaps(); });
  define(exports, "hasDirtyPages", [](Call info) { return platform::hasDirtyPages(fileOf(info[0]).fd()); });
  define(exports, "hasLostBlocks", [](Call info) { return fileOf(info[0]).hasLostBlocks(toUnsigned(info[1])); });
  define(exports, "checkWriteBack", [](Call info) { fileOf(info[0]).sync(platform::checkWriteBack); });
  define(exports, "readBack", [](Call info) {
    ReadBack file(fileOf(info[0]));
    file.check(toUnsigned(info[1]), toUnsigned(info[2]));
    return file.isPossible();
  });
  define(exports, "sync", [](Call info) { fileOf(info[0]).sync(platform::syncData); });
  define(exports, "syncAsync", [](Call info) {
    // While the task is queued in the pool, it must not keep a closed file open, and with it the file's locks.
    return Task::start(info.Env(), [weak = std::weak_ptr<File>(Handle<File>::get(info[0]))] {
      const std::shared_ptr<File> file = weak.lock();
      if (!file) throw SystemError{EBADF, "using a closed handle"};
      file->sync(platform::syncData);
    });
  });
  define(exports, "syncFirstPage", [](Call info) { fileOf(info[0]).sync(platform::syncFirstPage); });
  define(exports, "syncFolder", [](Call info) { platform::syncFolder(toPath(info[0]).c_str()); });
  define(exports, "tryLock", [](Call info) {
    return platform::tryLock(fileOf(info[0]).fd(), toUnsigned(info[1]), toBool(info[2]));
  });
  define(exports, "unlock", [](Call info) { platform::unlock(fileOf(info[0]).fd(), toUnsigned(info[1])); });
  define(exports, "findLock", [](Call info) {
    const auto byte = platform::findLock(fileOf(info[0]).fd(), toUnsigned(info[1]), toUnsigned(info[2]));
    return byte ? static_cast<double>(*byte) : -1.0;
  });
  define(exports, "bootId", [](Call) { return platform::bootId(); });
  define(exports, "bootTime", [](Call) { return static_cast<double>(platform::bootTime()); });
}

}  // namespace everheap
