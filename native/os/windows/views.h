// What the rest of the Windows form needs of views, which are what Windows calls mappings.
#pragma once

#include "os/windows/support.h"

namespace everheap::platform {

// Makes a file at least this long. Unlike SetEndOfFile, this is allowed while the file has views.
void growFile(const OpenFile& file, uint64_t size);
// `readAt` and `writeAt`, for a file that may be mapped.
size_t readThroughView(const OpenFile& file, void* bytes, size_t length, uint64_t offset);
size_t writeThroughView(const OpenFile& file, const void* bytes, size_t length, uint64_t offset);
// Hands the file's changed pages to the disk. FlushFileBuffers has to follow.
void flushViews(const OpenFile& file);

// The place in a file that a mapped address shows.
struct Place {
  FileId file;
  uint64_t offset;
};
std::optional<Place> placeOf(const void* address);

}  // namespace everheap::platform
