// What the Linux form and the POSIX form share.
#pragma once

#include <fcntl.h>

#include "os/platform.h"

namespace everheap::platform {

// Without O_NONBLOCK, a named pipe at the path would hang the call.
constexpr int kOpenFlags = O_CLOEXEC | O_NONBLOCK | O_NOCTTY;

int protectionFor(Access access);
// Throws if mmap has failed.
void* checkedAddress(void* address);
void withFolder(const char* path, void (*use)(int fd));

}  // namespace everheap::platform
