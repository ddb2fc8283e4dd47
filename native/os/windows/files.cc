// Files on Windows. One that may be mapped is read and written only through views, and any other never is.
#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>

#include "os/windows/support.h"
#include "os/windows/views.h"

namespace everheap::platform {
namespace {

constexpr size_t kMostBytesPerCall = 1 << 30;
// A virus scanner or an indexer may have a file to itself for a moment, and so may another handle's read.
constexpr std::chrono::milliseconds kPatience(2000);

Descriptor describe(OwnedHandle handle, bool isWritable) {
  auto file = std::make_unique<OpenFile>();
  file->id = idOf(handle.get());
  file->handle = std::move(handle);
  file->isWritable = isWritable;
  return file.release();
}

Status statusWith(HANDLE handle, FileId id) {
  FILE_STANDARD_INFO found{};
  if (!GetFileInformationByHandleEx(handle, FileStandardInfo, &found, sizeof found)) {
    fail("GetFileInformationByHandleEx");
  }
  Status status{};
  status.size = found.EndOfFile.QuadPart;
  status.allocatedBytes = found.AllocationSize.QuadPart;
  status.device = id.volume;
  status.inode = id.number;
  // Windows has no modes, and Node reports this one too.
  status.mode = (found.Directory ? _S_IFDIR : _S_IFREG) | 0666;
  status.links = found.NumberOfLinks;
  return status;
}

}  // namespace

Descriptor openFile(const char* path, int flags, int) {
  const std::wstring name = longPath(path);
  const bool isWritable = flags & _O_RDWR;
  const DWORD access = GENERIC_READ | (isWritable ? GENERIC_WRITE : 0);
  const DWORD how = !(flags & _O_CREAT) ? OPEN_EXISTING : flags & _O_EXCL ? CREATE_NEW : OPEN_ALWAYS;
  OwnedHandle handle;
  const auto open = [&] {
    handle = own(CreateFileW(name.c_str(), access, kShareAll, nullptr, how, FILE_ATTRIBUTE_NORMAL, nullptr));
    return handle != nullptr;
  };
  if (!retrying(ERROR_SHARING_VIOLATION, kPatience, open)) {
    const DWORD error = GetLastError();
    const DWORD attributes = GetFileAttributesW(name.c_str());
    const bool isFolder = attributes != INVALID_FILE_ATTRIBUTES && attributes & FILE_ATTRIBUTE_DIRECTORY;
    if (isFolder) throw SystemError{how == CREATE_NEW ? EEXIST : EISDIR, "open"};
    fail("open", error);
  }
  if (GetFileType(handle.get()) != FILE_TYPE_DISK) throw SystemError{ENODEV, "open"};
  return describe(std::move(handle), isWritable);
}

// Windows promises only that the locks of a closed handle end at some time. So they are ended here, in the order that
// src/storage/lock/file-locks.ts relies on: from the lowest byte up, but byte 0 last.
void closeFile(Descriptor fd) noexcept {
  const std::unique_ptr<OpenFile> file(fd);
  while (!file->locks.empty()) {
    try {
      const auto next = file->locks.upper_bound(0);
      unlock(fd, next == file->locks.end() ? 0 : next->first);
    } catch (const SystemError&) {
      // The lock is off the list, and ends with the handle.
    }
  }
}

// Windows keeps a temporary file in memory for as long as it has room.
Descriptor openMemoryFile() {
  static std::atomic<uint32_t> count{0};
  wchar_t folder[MAX_PATH + 1];
  const DWORD length = GetTempPathW(MAX_PATH + 1, folder);
  if (length == 0 || length > MAX_PATH) fail("GetTempPath");
  for (;;) {
    const std::wstring path = LR"(\\?\)" + std::wstring(folder) + L"everheap-" +
                              std::to_wstring(GetCurrentProcessId()) + L"-" + std::to_wstring(count++);
    OwnedHandle handle = own(CreateFileW(path.c_str(), GENERIC_READ | GENERIC_WRITE, 0, nullptr, CREATE_NEW,
                                         FILE_ATTRIBUTE_TEMPORARY | FILE_FLAG_DELETE_ON_CLOSE, nullptr));
    if (handle) return describe(std::move(handle), true);
    if (GetLastError() != ERROR_FILE_EXISTS) fail("open");
  }
}

void expectMappings(Descriptor fd) { fd->mayBeMapped = true; }

bool mayMapSideFiles() { return false; }

size_t readAt(Descriptor fd, void* bytes, size_t length, uint64_t offset) {
  if (fd->mayBeMapped) return readThroughView(*fd, bytes, length, offset);
  OVERLAPPED position = positionAt(offset);
  DWORD count = 0;
  const DWORD wanted = static_cast<DWORD>(std::min(length, kMostBytesPerCall));
  if (!ReadFile(fd->handle.get(), bytes, wanted, &count, &position) && GetLastError() != ERROR_HANDLE_EOF) {
    fail("ReadFile");
  }
  return count;
}

size_t writeAt(Descriptor fd, const void* bytes, size_t length, uint64_t offset) {
  if (fd->mayBeMapped) return writeThroughView(*fd, bytes, length, offset);
  OVERLAPPED position = positionAt(offset);
  DWORD count = 0;
  const DWORD wanted = static_cast<DWORD>(std::min(length, kMostBytesPerCall));
  if (!WriteFile(fd->handle.get(), bytes, wanted, &count, &position)) fail("WriteFile");
  return count;
}

void setSize(Descriptor fd, uint64_t size) {
  if (size >= sizeOf(fd->handle.get())) return growFile(*fd, size);
  FILE_END_OF_FILE_INFO end{};
  end.EndOfFile.QuadPart = size;
  const auto shorten = [&] {
    return SetFileInformationByHandle(fd->handle.get(), FileEndOfFileInfo, &end, sizeof end);
  };
  if (!retrying(ERROR_USER_MAPPED_FILE, kPatience, shorten)) fail("SetEndOfFile");
}

// A file that is neither sparse nor compressed has disk space for all of its length. New bytes read as zeros.
bool allocate(Descriptor fd, uint64_t offset, uint64_t length) {
  growFile(*fd, offset + length);
  return true;
}

Status statusOf(Descriptor fd) { return statusWith(fd->handle.get(), fd->id); }

Status statusAt(const char* path) {
  const std::wstring name = longPath(path);
  const OwnedHandle handle = openToInspect(name.c_str());
  if (!handle) fail("stat");
  return statusWith(handle.get(), idOf(handle.get()));
}

bool isOnShare(const char* path) {
  const std::wstring name = longPath(path);
  if (name.rfind(LR"(\\?\UNC\)", 0) == 0) return true;
  // What follows the prefix is a drive, such as C:\.
  return GetDriveTypeW(name.substr(4, 3).c_str()) == DRIVE_REMOTE;
}

void syncData(Descriptor fd) {
  // Windows refuses the call for such a handle, which has changed nothing.
  if (!fd->isWritable) return;
  if (fd->mayBeMapped) flushViews(*fd);
  // The calls on one handle wait for each other. With a second, the other threads can go on locking and writing.
  const OwnedHandle second = own(ReOpenFile(fd->handle.get(), GENERIC_WRITE, kShareAll, 0));
  if (!FlushFileBuffers(second ? second.get() : fd->handle.get())) fail("FlushFileBuffers");
}

void syncSideFile(Descriptor fd) { syncData(fd); }

void syncFirstPage(Descriptor fd) { syncData(fd); }

// Windows documents no such call, and NTFS puts names on disk with its journal. So a refusal is no failure.
void syncFolder(const char* path) {
  const std::wstring name = longPath(path);
  const OwnedHandle folder = own(
      CreateFileW(name.c_str(), FILE_ADD_FILE, kShareAll, nullptr, OPEN_EXISTING, FILE_FLAG_BACKUP_SEMANTICS, nullptr));
  if (!folder || FlushFileBuffers(folder.get())) return;
  const DWORD error = GetLastError();
  const bool isRefused = error == ERROR_ACCESS_DENIED || error == ERROR_INVALID_FUNCTION ||
                         error == ERROR_NOT_SUPPORTED || error == ERROR_INVALID_PARAMETER;
  if (!isRefused) fail("FlushFileBuffers", error);
}

}  // namespace everheap::platform
