#define _GNU_SOURCE
#include <execinfo.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shim.h"

#define MAX_FILES 1024

// A file as it was last seen. Its descriptor stays open, so that no later file gets its inode.
struct shadow {
  ino_t inode;
  int fd;
  off_t size;
  char* bytes;
};

static struct shadow shadows[MAX_FILES];
static int shadow_count;
static char listing[8192];
static char last_listing[sizeof listing];
static int listing_length;

static FILE* trace(void) {
  static FILE* file;
  if (!file && getenv("SHIM_TRACE")) file = fopen(getenv("SHIM_TRACE"), "ae");
  return file;
}

void emit(const char* format, ...) {
  if (!trace()) return;
  va_list arguments;
  va_start(arguments, format);
  vfprintf(trace(), format, arguments);
  va_end(arguments);
  fputc('\n', trace());
  fflush(trace());
}

static struct shadow* shadow_of(ino_t inode) {
  for (int index = 0; index < shadow_count; index++) {
    if (shadows[index].inode == inode) return &shadows[index];
  }
  return NULL;
}

void observe_page(ino_t inode, off_t offset, const char* bytes) {
  struct shadow* shadow = shadow_of(inode);
  if (!shadow || offset >= shadow->size) return;
  char* known = shadow->bytes + offset;
  int first = 0;
  int end = shadow->size - offset < PAGE ? shadow->size - offset : PAGE;
  if (memcmp(known, bytes, end) == 0) return;
  while (first + 64 < end && memcmp(known + first, bytes + first, 64) == 0) first += 64;
  while (end - 64 > first && memcmp(known + end - 64, bytes + end - 64, 64) == 0) end -= 64;
  memcpy(known + first, bytes + first, end - first);
  static char hex[2 * PAGE];
  for (int at = first; at < end; at++) {
    hex[2 * at] = "0123456789abcdef"[(known[at] >> 4) & 15];
    hex[2 * at + 1] = "0123456789abcdef"[known[at] & 15];
  }
  emit("{\"type\":\"write\",\"inode\":%lu,\"offset\":%ld,\"hex\":\"%.*s\"}", inode, offset + first, 2 * (end - first),
       hex + 2 * first);
}

static void observe_file(const char* path, const struct stat* status) {
  struct shadow* shadow = shadow_of(status->st_ino);
  if (!shadow) {
    if (shadow_count == MAX_FILES) abort();
    shadow = &shadows[shadow_count++];
    *shadow = (struct shadow){status->st_ino, open(path, O_RDONLY | O_CLOEXEC), 0, NULL};
  }
  const off_t size = status->st_size;
  if (size != shadow->size) {
    shadow->bytes = realloc(shadow->bytes, size + 1);
    if (size > shadow->size) memset(shadow->bytes + shadow->size, 0, size - shadow->size);
    shadow->size = size;
    emit("{\"type\":\"size\",\"inode\":%lu,\"size\":%ld}", shadow->inode, size);
  }
  static char chunk[32 * PAGE];
  for (off_t start = 0; start < size; start += sizeof chunk) {
    const ssize_t length = pread(shadow->fd, chunk, sizeof chunk, start);
    for (ssize_t at = 0; at < length; at += PAGE) observe_page(shadow->inode, start + at, chunk + at);
  }
}

static int visit(const char* path, const struct stat* status, int type, struct FTW* place) {
  (void)place;
  if (type == FTW_F) observe_file(path, status);
  listing_length += sprintf(listing + listing_length, ",\".%s%s\":%lu", path + strlen(watched_folder()),
                            type == FTW_D ? "/" : "", status->st_ino);
  return 0;
}

void observe(void) {
  if (!trace()) return;
  listing_length = 0;
  nftw(watched_folder(), visit, 8, FTW_PHYS);
  if (strcmp(listing, last_listing) == 0) return;
  strcpy(last_listing, listing);
  emit("{\"type\":\"names\",\"names\":{%s}}", listing + 1);
}

// Tells apart the places in the addon that a sync can come from, although it has no symbols.
static unsigned native_path(void) {
  void* frames[32];
  unsigned hash = 0;
  for (int index = 0, count = backtrace(frames, 32); index < count; index++) {
    Dl_info found;
    if (!dladdr(frames[index], &found) || !strstr(found.dli_fname, ".node")) continue;
    hash = hash * 31 + ((char*)frames[index] - (char*)found.dli_fbase);
  }
  return hash & 0xffffff;
}

void record_sync(ino_t inode, size_t length, bool failed, const char* caller) {
  if (!trace()) return;
  emit("{\"type\":\"sync\",\"inode\":%lu,\"length\":%zu,\"failed\":%s,\"caller\":\"%s\",\"nativePath\":\"%06x\"}", inode,
       length, failed ? "true" : "false", caller, native_path());
}
