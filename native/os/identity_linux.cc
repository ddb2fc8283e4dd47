// How Linux tells a kill from a restart or a remount. The POSIX form uses this too, when it is built on Linux.
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/utsname.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <climits>
#include <cstdio>
#include <cstring>

#include "os/linux_file_systems.h"
#include "os/platform.h"

namespace everheap::platform {
namespace {

// Before Linux 5.5, sysfs could give the same inode number twice in one boot.
bool hasUniqueSysfsInodes() {
  utsname system{};
  int major = 0, minor = 0;
  if (uname(&system) != 0 || std::sscanf(system.release, "%d.%d", &major, &minor) != 2) return false;
  return sizeof(long) == 8 && (major > 5 || (major == 5 && minor >= 5));
}

// Such as "sda1".
std::string deviceName(int fd) {
  const dev_t device = statusOf(fd).device;
  const std::string link = "/sys/dev/block/" + std::to_string(major(device)) + ":" + std::to_string(minor(device));
  char target[PATH_MAX] = {};
  const char* slash = readlink(link.c_str(), target, sizeof target - 1) > 0 ? std::strrchr(target, '/') : nullptr;
  return slash ? slash + 1 : "";
}

std::string btrfsUuid(int fd) {
  // struct btrfs_ioctl_fs_info_args
  constexpr unsigned kCommand = 0x8400941f;
  struct {
    uint8_t unused1[16], uuid[16], unused2[992];
  } info{};
  if (ioctl(fd, kCommand, &info) != 0) return "";
  std::string text;
  for (int index = 0; index < 16; index++) {
    if (index == 4 || index == 6 || index == 8 || index == 10) text += '-';
    for (const int shift : {4, 0}) text += "0123456789abcdef"[info.uuid[index] >> shift & 15];
  }
  return text;
}

// A file system makes such a folder when it reads its disk, and removes it with its last mount.
std::string inodeInSysfs(const std::string& kind, const std::string& name) {
  struct stat folder {};
  const std::string path = "/sys/fs/" + kind + "/" + name;
  if (name.empty() || !hasUniqueSysfsInodes() || stat(path.c_str(), &folder) != 0) return "";
  return std::to_string(folder.st_ino);
}

}  // namespace

std::string bootId() {
  const int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
  if (fd < 0) return "";
  char text[36];
  const ssize_t length = read(fd, text, sizeof text);
  close(fd);
  return length > 0 ? std::string(text, length) : "";
}

std::string superblockId(int fd) {
  const struct statfs fileSystem = fileSystemOf(fd);
  switch (typeOf(fileSystem)) {
    case kExt4:
      return inodeInSysfs("ext4", deviceName(fd));
    case kXfs:
      return inodeInSysfs("xfs", deviceName(fd));
    case kBtrfs:
      return inodeInSysfs("btrfs", btrfsUuid(fd));
    case kTmpfs:
      // From Linux 5.13, each tmpfs has a random id.
      return idOf(fileSystem) == 0 ? "" : std::to_string(idOf(fileSystem));
    default:
      return "";
  }
}

}  // namespace everheap::platform
