// Lets a prebuild that is made on a new Linux load on an old one. Each function here stands in for a symbol that old
// versions of glibc or libstdc++ lack: binding.gyp has the linker send references to NAME to __wrap_NAME.
// Only for x64 and arm64, where glibc's struct stat and struct flock are the kernel's.
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <condition_variable>
#include <cstdint>
#include <ctime>
#include <mutex>

#ifdef __x86_64__
__asm__(".symver dlsym, dlsym@GLIBC_2.2.5");
#else
__asm__(".symver dlsym, dlsym@GLIBC_2.17");
#endif

namespace {

constexpr int64_t kSecond = 1'000'000'000;

int64_t inNanoseconds(const timespec& time) { return time.tv_sec * kSecond + time.tv_nsec; }

int64_t now(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return inNanoseconds(time);
}

}  // namespace

extern "C" {

// glibc 2.32. Zero is always safe: it makes shared_ptr count atomically.
char __wrap___libc_single_threaded = 0;

// glibc 2.28.
int __wrap_fcntl64(int fd, int command, void* argument) { return syscall(SYS_fcntl, fd, command, argument); }

// glibc 2.33.
int __wrap_fstat64(int fd, struct stat64* out) { return syscall(SYS_fstat, fd, out); }
int __wrap_stat64(const char* path, struct stat64* out) { return syscall(SYS_newfstatat, AT_FDCWD, path, out, 0); }

// glibc 2.30. The real one is used where there is one, because setting the wall clock back lengthens the other wait.
int __wrap_pthread_cond_clockwait(pthread_cond_t* condition, pthread_mutex_t* mutex, clockid_t clock,
                                  const timespec* deadline) {
  using Wait = decltype(&__wrap_pthread_cond_clockwait);
  static const auto real = reinterpret_cast<Wait>(dlsym(RTLD_DEFAULT, "pthread_cond_clockwait"));
  if (real) return real(condition, mutex, clock, deadline);
  const int64_t remaining = inNanoseconds(*deadline) - now(clock);
  const int64_t due = now(CLOCK_REALTIME) + remaining;
  const timespec wallDeadline{due / kSecond, due % kSecond};
  return pthread_cond_timedwait(condition, mutex, &wallDeadline);
}

// std::condition_variable::wait, which has a new version in the libstdc++ of GCC 12.
void __wrap__ZNSt18condition_variable4waitERSt11unique_lockISt5mutexE(std::condition_variable* condition,
                                                                      std::unique_lock<std::mutex>& lock) {
  pthread_cond_wait(condition->native_handle(), lock.mutex()->native_handle());
}

}  // extern "C"
