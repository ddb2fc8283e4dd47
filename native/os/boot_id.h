#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <string>

namespace everheap::platform {

// Returns Linux's boot id, or an empty string on other systems.
inline std::string bootIdFromProc() {
  const int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
  if (fd < 0) return "";
  char text[36];
  const ssize_t length = read(fd, text, sizeof text);
  close(fd);
  return length > 0 ? std::string(text, length) : "";
}

}  // namespace everheap::platform
