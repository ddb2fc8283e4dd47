// What Debian's libstdc++.a asks of glibc, and musl does not have. Only musl.js uses this, to let Bun start.
#define _GNU_SOURCE
#include <sys/auxv.h>
#include <sys/random.h>
#include <time.h>

char __libc_single_threaded = 0;

unsigned long __getauxval(unsigned long type) { return getauxval(type); }

unsigned arc4random(void) {
  unsigned number = 0;
  getrandom(&number, sizeof number, 0);
  return number;
}

size_t __strftime_l(char* text, size_t room, const char* format, const struct tm* time, locale_t locale) {
  return strftime_l(text, room, format, time, locale);
}

// Bun throws no C++ exceptions, and the addon has an unwinder of its own.
int _dl_find_object(void* address, void* result) { return -1; }

// So the destructors of Bun's thread-local variables are not run.
__attribute__((visibility("hidden"))) int __cxa_thread_atexit_impl(void (*destroy)(void*), void* object, void* owner) {
  return 0;
}
