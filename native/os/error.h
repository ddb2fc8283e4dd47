#pragma once

#include <cerrno>

namespace everheap {

// The one exception of the addon. TypeScript turns it into a HeapError, by its number.
struct SystemError {
  int number;        // an errno
  const char* call;  // what failed; a string literal
};

// Makes a system call, again if a signal interrupted it, and throws if it failed.
template <typename Call>
auto checked(const char* name, Call call) {
  for (;;) {
    auto result = call();
    if (result != -1) return result;
    if (errno != EINTR) throw SystemError{errno, name};
  }
}

}  // namespace everheap
