#include "os/windows/support.h"

#include <cstring>

namespace everheap::platform {
namespace {

int errnoFor(DWORD error) {
  switch (error) {
    case ERROR_FILE_NOT_FOUND:
    case ERROR_PATH_NOT_FOUND:
    case ERROR_INVALID_DRIVE:
    case ERROR_DELETE_PENDING:
      return ENOENT;
    case ERROR_FILE_EXISTS:
    case ERROR_ALREADY_EXISTS:
      return EEXIST;
    case ERROR_ACCESS_DENIED:
    case ERROR_PRIVILEGE_NOT_HELD:
      return EACCES;
    case ERROR_WRITE_PROTECT:
      return EROFS;
    case ERROR_DISK_FULL:
    case ERROR_HANDLE_DISK_FULL:
    case ERROR_DISK_QUOTA_EXCEEDED:
      return ENOSPC;
    case ERROR_FILE_TOO_LARGE:
    case ERROR_FILE_SYSTEM_LIMITATION:
      return EFBIG;
    case ERROR_NOT_ENOUGH_MEMORY:
    case ERROR_OUTOFMEMORY:
    case ERROR_COMMITMENT_LIMIT:
    case ERROR_NO_SYSTEM_RESOURCES:
      return ENOMEM;
    case ERROR_TOO_MANY_OPEN_FILES:
      return EMFILE;
    case ERROR_SHARING_VIOLATION:
    case ERROR_LOCK_VIOLATION:
    case ERROR_USER_MAPPED_FILE:
      return EAGAIN;
    case ERROR_NOT_SUPPORTED:
    case ERROR_INVALID_FUNCTION:
      return ENOTSUP;
    case ERROR_FILENAME_EXCED_RANGE:
      return ENAMETOOLONG;
    case ERROR_DIRECTORY:
      return ENOTDIR;
    case ERROR_CANT_RESOLVE_FILENAME:
      return ELOOP;
    case ERROR_INVALID_NAME:
    case ERROR_NO_UNICODE_TRANSLATION:
      return EILSEQ;
    case ERROR_INVALID_PARAMETER:
    case ERROR_INVALID_ADDRESS:
      return EINVAL;
    default:
      return EIO;
  }
}

std::wstring widen(const char* text) {
  const int length = MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, text, -1, nullptr, 0);
  if (length == 0) fail("MultiByteToWideChar");
  std::wstring wide(length, 0);
  MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, text, -1, wide.data(), length);
  wide.pop_back();
  return wide;
}

// Node unloads an addon when the last worker that uses it ends. What is static here must last the process.
[[maybe_unused]] const bool kIsPinned = [] {
  static const wchar_t inThisModule = 0;
  HMODULE module;
  const DWORD flags = GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS;
  return GetModuleHandleExW(flags, &inThisModule, &module) != 0;
}();

}  // namespace

void fail(const char* call, DWORD error) { throw SystemError{errnoFor(error), call}; }

std::wstring longPath(const char* path) {
  const std::wstring given = widen(path);
  if (given.rfind(LR"(\\?\)", 0) == 0) return given;
  // Node's own calls take an absolute path literally, with any dot or space at the end of a name. Both must agree.
  std::wstring full = given;
  const bool isAbsolute = given.find(LR"(:\)") == 1 || given.rfind(LR"(\\)", 0) == 0;
  if (!isAbsolute || given.find(L'/') != given.npos) {
    constexpr DWORD kLongestPath = 32768;
    full.resize(kLongestPath);
    const DWORD length = GetFullPathNameW(given.c_str(), kLongestPath, full.data(), nullptr);
    if (length == 0) fail("GetFullPathName");
    if (length >= kLongestPath) fail("GetFullPathName", ERROR_FILENAME_EXCED_RANGE);
    full.resize(length);
  }
  if (full.rfind(LR"(\\.\)", 0) == 0) return full;
  return full.rfind(LR"(\\)", 0) == 0 ? LR"(\\?\UNC)" + full.substr(1) : LR"(\\?\)" + full;
}

OwnedHandle openToInspect(const wchar_t* path) {
  return own(
      CreateFileW(path, FILE_READ_ATTRIBUTES, kShareAll, nullptr, OPEN_EXISTING, FILE_FLAG_BACKUP_SEMANTICS, nullptr));
}

FileId idOf(HANDLE handle) {
  // On ReFS only the id of 128 bits is unique. FAT has none such.
  FILE_ID_INFO wide{};
  if (GetFileInformationByHandleEx(handle, FileIdInfo, &wide, sizeof wide)) {
    uint64_t halves[2];
    std::memcpy(halves, &wide.FileId, sizeof halves);
    constexpr uint64_t kScatter = 0x9e3779b97f4a7c15;
    return {wide.VolumeSerialNumber, halves[0] ^ halves[1] * kScatter};
  }
  BY_HANDLE_FILE_INFORMATION found{};
  if (!GetFileInformationByHandle(handle, &found)) fail("GetFileInformationByHandle");
  return {found.dwVolumeSerialNumber, uint64_t{found.nFileIndexHigh} << 32 | found.nFileIndexLow};
}

uint64_t sizeOf(HANDLE handle) {
  LARGE_INTEGER size;
  if (!GetFileSizeEx(handle, &size)) fail("GetFileSizeEx");
  return size.QuadPart;
}

}  // namespace everheap::platform
