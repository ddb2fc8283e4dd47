// Mappings on Windows. A view starts at a multiple of 64 KiB in its file, and cannot reach past the file's end.
#include "os/windows/views.h"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <vector>

namespace everheap::platform {
namespace {

constexpr uint64_t kGranularity = 64 << 10;
constexpr size_t kSectorBytes = 512;
constexpr size_t kMostCopiedBytes = 16 << 20;
constexpr std::chrono::milliseconds kFlushPatience(10'000);

// From Windows 10, version 1803. A placeholder keeps a range of addresses while one view of it gives way to another.
struct Placeholders {
  static constexpr ULONG kPreserve = 0x2;
  static constexpr ULONG kReplace = 0x4000;
  static constexpr ULONG kReserve = 0x40000;
  using Reserve = void*(WINAPI*)(HANDLE, void*, SIZE_T, ULONG, ULONG, void*, ULONG);
  using Map = void*(WINAPI*)(HANDLE, HANDLE, void*, ULONG64, SIZE_T, ULONG, ULONG, void*, ULONG);
  using Unmap = BOOL(WINAPI*)(void*, ULONG);
  const Reserve reserve = findFunction<Reserve>(L"kernelbase.dll", "VirtualAlloc2");
  const Map map = findFunction<Map>(L"kernelbase.dll", "MapViewOfFile3");
  const Unmap unmap = findFunction<Unmap>(L"kernelbase.dll", "UnmapViewOfFileEx");
};
const Placeholders kPlaceholders;

// A `size` of 0 stands for the file's own. A writable section that is longer than its file makes that grow.
OwnedHandle sectionOf(const OpenFile& file, DWORD protection, uint64_t size = 0) {
  OwnedHandle section(CreateFileMappingW(file.handle.get(), nullptr, protection, static_cast<DWORD>(size >> 32),
                                         static_cast<DWORD>(size), nullptr));
  if (!section) fail("CreateFileMapping");
  return section;
}

class View {
 public:
  // `protection` is PAGE_READONLY, PAGE_READWRITE or PAGE_WRITECOPY.
  View(const OpenFile& file, uint64_t offset, size_t length, DWORD protection)
      : file_(file.id),
        start_(offset / kGranularity * kGranularity),
        skipped_(offset - start_),
        length_(skipped_ + length),
        protection_(protection) {
    const OwnedHandle section = sectionOf(file, protection);
    if (isPrivate() && tryInPlaceholder(section.get(), sizeOf(file.handle.get()))) return;
    base_ = mapAt(section.get(), nullptr);
    if (!base_) fail("MapViewOfFile");
  }
  ~View() { UnmapViewOfFile(base_); }
  View(const View&) = delete;
  View& operator=(const View&) = delete;

  uint8_t* bytes() const { return base_ + skipped_; }
  bool isPrivate() const { return protection_ == PAGE_WRITECOPY; }
  bool writesTo(FileId file) const { return file == file_ && protection_ == PAGE_READWRITE; }
  bool contains(const uint8_t* address) const { return address >= base_ && address < base_ + length_; }
  Place placeOf(const uint8_t* address) const { return {file_, start_ + (address - base_)}; }

  // Only for a private view. A file that ends before the view does has no such block, so the view is left as it is.
  void show(const OpenFile& file) {
    if (sizeOf(file.handle.get()) < start_ + length_) return;
    const OwnedHandle section = sectionOf(file, protection_);
    if (!(isInPlaceholder_ ? kPlaceholders.unmap(base_, Placeholders::kPreserve) : UnmapViewOfFile(base_))) {
      fail("UnmapViewOfFile");
    }
    // JavaScript has buffers over these addresses, so it must not go on if they show anything else.
    if (!(isInPlaceholder_ ? mapOverPlaceholder(section.get(), base_) : mapAt(section.get(), base_))) std::abort();
  }

  void flush() const {
    // The call is refused while the system itself is writing one of the pages.
    const auto call = [&] { return FlushViewOfFile(base_, length_); };
    if (!retrying(ERROR_LOCK_VIOLATION, kFlushPatience, call)) fail("FlushViewOfFile");
  }

 private:
  uint8_t* mapAt(HANDLE section, void* address) const {
    const DWORD access = isPrivate() ? FILE_MAP_COPY : protection_ == PAGE_READWRITE ? FILE_MAP_WRITE : FILE_MAP_READ;
    return static_cast<uint8_t*>(MapViewOfFileEx(section, access, static_cast<DWORD>(start_ >> 32),
                                                 static_cast<DWORD>(start_), length_, address));
  }

  uint8_t* mapOverPlaceholder(HANDLE section, void* address) const {
    return static_cast<uint8_t*>(kPlaceholders.map(section, GetCurrentProcess(), address, start_, length_,
                                                   Placeholders::kReplace, protection_, nullptr, 0));
  }

  // A placeholder is made of whole pages, and the file has to have them all.
  bool tryInPlaceholder(HANDLE section, uint64_t fileSize) {
    const size_t length = (length_ + pageSize() - 1) / pageSize() * pageSize();
    const bool isPossible = kPlaceholders.reserve && kPlaceholders.map && kPlaceholders.unmap;
    if (!isPossible || start_ + length > fileSize) return false;
    const ULONG kind = MEM_RESERVE | Placeholders::kReserve;
    void* placeholder = kPlaceholders.reserve(GetCurrentProcess(), nullptr, length, kind, PAGE_NOACCESS, nullptr, 0);
    if (!placeholder) return false;
    length_ = length;
    base_ = mapOverPlaceholder(section, placeholder);
    if (!base_) VirtualFree(placeholder, 0, MEM_RELEASE);
    return isInPlaceholder_ = base_ != nullptr;
  }

  const FileId file_;
  const uint64_t start_;
  const size_t skipped_;
  size_t length_;
  const DWORD protection_;
  uint8_t* base_ = nullptr;
  bool isInPlaceholder_ = false;
};

// The views that `mapFile` has made, in all threads. A thread that is flushing one keeps it mapped meanwhile.
class Views {
 public:
  // It is never destroyed, because background threads may use it while the process exits.
  static Views& all() {
    static Views* const instance = new Views;
    return *instance;
  }

  void add(std::shared_ptr<View> view) {
    const std::lock_guard<std::mutex> guard(mutex_);
    byAddress_.emplace(view->bytes(), view);
  }

  std::shared_ptr<View> remove(const void* address) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return std::move(byAddress_.extract(static_cast<const uint8_t*>(address)).mapped());
  }

  std::shared_ptr<View> containing(const void* address) {
    const auto* byte = static_cast<const uint8_t*>(address);
    const std::lock_guard<std::mutex> guard(mutex_);
    auto found = byAddress_.upper_bound(byte);
    return found != byAddress_.begin() && (--found)->second->contains(byte) ? found->second : nullptr;
  }

  std::vector<std::shared_ptr<View>> writingTo(FileId file) {
    std::vector<std::shared_ptr<View>> found;
    const std::lock_guard<std::mutex> guard(mutex_);
    for (const auto& entry : byAddress_) {
      if (entry.second->writesTo(file)) found.push_back(entry.second);
    }
    return found;
  }

 private:
  std::mutex mutex_;
  std::map<const uint8_t*, std::shared_ptr<View>> byAddress_;
};

// False if a page could not be read from the disk. Clang catches such a fault only in a function that is called.
bool tryCopy(void* to, const void* from, size_t length) {
  void* (*volatile copy)(void*, const void*, size_t) = std::memcpy;
  __try {
    copy(to, from, length);
    return true;
  } __except (GetExceptionCode() == EXCEPTION_IN_PAGE_ERROR ? EXCEPTION_EXECUTE_HANDLER : EXCEPTION_CONTINUE_SEARCH) {
    return false;
  }
}

// The kernel makes this copy, so a kill cannot stop it halfway. A sandbox may refuse the call.
bool tryCopyInKernel(void* to, const void* from, size_t length) {
  return ReadProcessMemory(GetCurrentProcess(), from, to, length, nullptr);
}

}  // namespace

void growFile(const OpenFile& file, uint64_t size) {
  if (size > sizeOf(file.handle.get())) sectionOf(file, PAGE_READWRITE, size);
}

size_t readThroughView(const OpenFile& file, void* bytes, size_t length, uint64_t offset) {
  for (;;) {
    const uint64_t size = sizeOf(file.handle.get());
    if (offset >= size || length == 0) return 0;
    const size_t count = std::min<uint64_t>({length, size - offset, kMostCopiedBytes});
    try {
      if (!tryCopy(bytes, View(file, offset, count, PAGE_READONLY).bytes(), count)) throw SystemError{EIO, "read"};
      return count;
    } catch (const SystemError&) {
      // Another process may have shortened the file before the view was there.
      if (sizeOf(file.handle.get()) == size) throw;
    }
  }
}

size_t writeThroughView(const OpenFile& file, const void* bytes, size_t length, uint64_t offset) {
  const size_t count = std::min(length, kMostCopiedBytes);
  growFile(file, offset + count);
  const View view(file, offset, count, PAGE_READWRITE);
  const bool isDone = count <= kSectorBytes && tryCopyInKernel(view.bytes(), bytes, count);
  if (!isDone && !tryCopy(view.bytes(), bytes, count)) throw SystemError{EIO, "write"};
  view.flush();
  return count;
}

// A view knows only of the stores that were made through it. The last one is for those of views that have gone.
void flushViews(const OpenFile& file) {
  for (const auto& view : Views::all().writingTo(file.id)) view->flush();
  if (const uint64_t size = sizeOf(file.handle.get())) View(file, 0, size, PAGE_READWRITE).flush();
}

std::optional<Place> placeOf(const void* address) {
  const std::shared_ptr<View> view = Views::all().containing(address);
  if (!view) return {};
  return view->placeOf(static_cast<const uint8_t*>(address));
}

size_t pageSize() {
  static const size_t size = [] {
    SYSTEM_INFO system;
    GetSystemInfo(&system);
    return system.dwPageSize;
  }();
  return size;
}

bool addressSpaceIsLimited() { return false; }

void* mapFile(Descriptor fd, uint64_t offset, size_t length, Access access, bool shared, void* address) {
  expectMappings(fd);
  if (address) {
    Views::all().containing(address)->show(*fd);
    return address;
  }
  const DWORD protection = !shared ? PAGE_WRITECOPY : access == Access::kReadWrite ? PAGE_READWRITE : PAGE_READONLY;
  const auto view = std::make_shared<View>(*fd, offset, length, protection);
  Views::all().add(view);
  return view->bytes();
}

void* extendMapping(void* address, size_t length, size_t newLength, Access access, Descriptor fd) {
  void* longer = mapFile(fd, 0, newLength, access, true);
  unmap(address, length);
  return longer;
}

void unmap(void* address, size_t) noexcept { Views::all().remove(address); }

void protect(void* address, size_t length, Access access) {
  if (length == 0) return;
  const DWORD writable = Views::all().containing(address)->isPrivate() ? PAGE_WRITECOPY : PAGE_READWRITE;
  const DWORD limited = access == Access::kRead ? PAGE_READONLY : PAGE_NOACCESS;
  const DWORD wanted = access == Access::kReadWrite ? writable : limited;
  DWORD before;
  if (!VirtualProtect(address, length, wanted, &before)) fail("VirtualProtect");
}

}  // namespace everheap::platform
