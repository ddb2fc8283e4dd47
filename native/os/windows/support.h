// What the files of the Windows form share.
#pragma once

#ifndef NOMINMAX
#define NOMINMAX
#endif
#ifndef WIN32_LEAN_AND_MEAN
#define WIN32_LEAN_AND_MEAN
#endif
#include <windows.h>

#include <atomic>
#include <chrono>
#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "os/error.h"
#include "os/platform.h"

namespace everheap::platform {

struct HandleCloser {
  void operator()(HANDLE handle) const { CloseHandle(handle); }
};
using OwnedHandle = std::unique_ptr<void, HandleCloser>;

// As on other systems, an open file keeps nobody from reading, writing or renaming it.
constexpr DWORD kShareAll = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;

struct FileId {
  uint64_t volume;
  uint64_t number;

  bool operator==(const FileId& other) const { return volume == other.volume && number == other.number; }
};

// One of platform.h's locks, as locks.cc has made it.
struct HeldLock {
  bool isExclusive;
  uint64_t mark;
};

struct OpenFile {
  OwnedHandle handle;
  FileId id;
  bool isWritable;
  // True if reads and writes go through views.
  std::atomic<bool> mayBeMapped{false};
  std::mutex locksMutex;
  std::map<uint64_t, HeldLock> locks;  // by byte
};

// Throws a Windows error as the errno that comes closest.
[[noreturn]] void fail(const char* call, DWORD error = GetLastError());

// Null in place of INVALID_HANDLE_VALUE.
inline OwnedHandle own(HANDLE handle) { return OwnedHandle(handle == INVALID_HANDLE_VALUE ? nullptr : handle); }

inline OVERLAPPED positionAt(uint64_t offset) {
  OVERLAPPED position{};
  position.Offset = static_cast<DWORD>(offset);
  position.OffsetHigh = static_cast<DWORD>(offset >> 32);
  return position;
}

// The absolute path, in the form that has no limit of 260 characters.
std::wstring longPath(const char* path);
// Opens a file or a folder only to ask about it. Null on failure.
OwnedHandle openToInspect(const wchar_t* path);
FileId idOf(HANDLE handle);
uint64_t sizeOf(HANDLE handle);

// Null if this release of Windows lacks the function.
template <typename Function>
Function findFunction(const wchar_t* library, const char* name) {
  const HMODULE module = GetModuleHandleW(library);
  return module ? reinterpret_cast<Function>(reinterpret_cast<void*>(GetProcAddress(module, name))) : nullptr;
}

// Repeats a call for as long as it fails with `passing`, an error that another process causes for a moment.
template <typename Call>
bool retrying(DWORD passing, std::chrono::milliseconds patience, Call call) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  for (uint32_t nap = 20;; nap = nap < 2000 ? 2 * nap : nap) {
    if (call()) return true;
    const DWORD error = GetLastError();
    if (error != passing || std::chrono::steady_clock::now() > deadline) {
      SetLastError(error);
      return false;
    }
    pause(nap);
  }
}

}  // namespace everheap::platform
