// Waits on Windows. WaitOnAddress does not reach other processes, so a word's waiters share an event that is named
// after its place in its file. Nobody resets that event: it ends with its last waiter, and the next makes a new one.
#include <algorithm>

#include "os/compiler.h"
#include "os/windows/support.h"
#include "os/windows/views.h"

namespace everheap::platform {
namespace {

constexpr uint32_t kPollMicroseconds = 500;

std::wstring eventNameFor(const uint32_t* word) {
  const Place place = placeOf(word).value_or(Place{});
  // In the global namespace, a service and a terminal find the same event.
  return L"Global\\everheap-" + std::to_wstring(place.file.volume) + L"-" + std::to_wstring(place.file.number) + L"-" +
         std::to_wstring(place.offset);
}

// The waker may be another user. So anyone may set the event, which at worst makes a waiter look again.
OwnedHandle createEventForAll(const std::wstring& name) {
  SECURITY_DESCRIPTOR descriptor;
  InitializeSecurityDescriptor(&descriptor, SECURITY_DESCRIPTOR_REVISION);
  SetSecurityDescriptorDacl(&descriptor, TRUE, nullptr, FALSE);
  SECURITY_ATTRIBUTES attributes{sizeof attributes, &descriptor, FALSE};
  return OwnedHandle(CreateEventExW(&attributes, name.c_str(), CREATE_EVENT_MANUAL_RESET, SYNCHRONIZE));
}

DWORD inMilliseconds(uint32_t microseconds) { return static_cast<DWORD>((uint64_t{microseconds} + 999) / 1000); }

}  // namespace

// Sleep lasts until the clock's next tick, which is up to 16 ms away. Since version 1803, Windows has a finer timer.
void pause(uint32_t microseconds) {
  constexpr DWORD kHighResolution = 0x2;
  const OwnedHandle timer(CreateWaitableTimerExW(nullptr, nullptr, kHighResolution, TIMER_ALL_ACCESS));
  LARGE_INTEGER due;
  due.QuadPart = -10 * int64_t{microseconds};
  const bool isSet = timer && SetWaitableTimer(timer.get(), &due, 0, nullptr, nullptr, FALSE);
  if (isSet) WaitForSingleObject(timer.get(), INFINITE);
  else Sleep(inMilliseconds(microseconds));
}

// The event exists before the word is read, and a waker changes the word before it looks for the event.
void waitOn(const uint32_t* word, uint32_t expected, uint32_t microseconds) {
  OwnedHandle event = createEventForAll(eventNameFor(word));
  const bool isUsable = event && WaitForSingleObject(event.get(), 0) == WAIT_TIMEOUT;
  if (loadAcquire(word) != expected) return;
  if (isUsable) {
    WaitForSingleObject(event.get(), inMilliseconds(microseconds));
  } else {
    // The waiters of an earlier wake have yet to let go of it.
    event.reset();
    pause(std::min(microseconds, kPollMicroseconds));
  }
}

void wakeAll(const uint32_t* word) {
  const OwnedHandle event(OpenEventW(EVENT_MODIFY_STATE, FALSE, eventNameFor(word).c_str()));
  if (event) SetEvent(event.get());
}

}  // namespace everheap::platform
