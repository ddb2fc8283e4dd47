// How Windows tells a kill from a restart, and a file from its copy.
#include <cwctype>

#include "os/windows/support.h"

namespace everheap::platform {
namespace {

// What NtQuerySystemInformation calls SystemTimeOfDayInformation. Times are in steps of 100 ns.
struct TimeOfDay {
  static constexpr int kClass = 3;
  int64_t bootTime;  // moves when the clock is set
  int64_t unused1[3];
  int64_t bootTimeBias;  // how far it has moved
  int64_t unused2;
};

// KUSER_SHARED_DATA is mapped at this address in every process. Its BootId counts the machine's starts.
constexpr uintptr_t kBootCountAddress = 0x7ffe0000 + 0x2c4;

// The drive's letter, or 0. A path that the system has resolved begins as \\?\C:\ does.
wchar_t driveOf(HANDLE handle) {
  std::wstring path(GetFinalPathNameByHandleW(handle, nullptr, 0, VOLUME_NAME_DOS), 0);
  GetFinalPathNameByHandleW(handle, path.data(), static_cast<DWORD>(path.size()), VOLUME_NAME_DOS);
  return path.size() > 5 && path[5] == L':' ? static_cast<wchar_t>(std::towupper(path[4])) : 0;
}

}  // namespace

// Neither part is enough alone. A power cut may lose the count, and a machine with no clock repeats the time.
std::string bootId() {
  using Query = LONG(WINAPI*)(int, void*, ULONG, ULONG*);
  static const Query query = findFunction<Query>(L"ntdll.dll", "NtQuerySystemInformation");
  TimeOfDay time{};
  if (!query || query(TimeOfDay::kClass, &time, sizeof time, nullptr) != 0 || time.bootTime == 0) return "";
  const uint32_t count = *reinterpret_cast<const volatile uint32_t*>(kBootCountAddress);
  return std::to_string(count) + "/" + std::to_string(time.bootTime - time.bootTimeBias);
}

// Nothing tells one mount of a volume from the next. But the volume that Windows runs from is mounted once in a boot.
std::string superblockId(Descriptor fd) {
  wchar_t path[MAX_PATH];
  const UINT length = GetSystemWindowsDirectoryW(path, MAX_PATH);
  const OwnedHandle windows = length > 0 && length < MAX_PATH ? openToInspect(path) : nullptr;
  if (!windows || idOf(windows.get()).volume != fd->id.volume) return "";
  // The clone of a disk has the same serial number.
  const wchar_t drive = driveOf(fd->handle.get());
  return drive != 0 && drive == driveOf(windows.get()) ? "system" : "";
}

// NTFS does not use a file's id again, and does give a new file the creation time of one that had its name.
std::string birthTime(Descriptor) { return ""; }

// This form is built only for x64.
bool hasArmCrc() { return false; }

Volume volumeOf(Descriptor fd) { return {"plain", std::to_string(fd->id.volume), false}; }

}  // namespace everheap::platform
