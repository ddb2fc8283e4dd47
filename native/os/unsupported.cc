// The hints and the questions of platform.h that neither the POSIX form nor Windows has a call for.
// So a sync does all of the writing there, and only a sync tells of a failed write.
#include "os/platform.h"

namespace everheap::platform {

void writeBack(Descriptor, uint64_t, uint64_t, bool) {}
void allocateAhead(Descriptor, uint64_t, uint64_t) noexcept {}
std::optional<std::vector<Gap>> findGaps(Descriptor, uint64_t) { return {}; }
std::vector<Interval> findUnplaced(Descriptor, uint64_t, uint64_t) { return {}; }
void unshare(Descriptor, uint64_t, uint64_t) {}

void checkWriteBack(Descriptor) {}
bool hasDirtyPages(Descriptor) { return false; }
std::optional<Descriptor> openUncached(const char*) { return {}; }
bool avoidLargeFolios(Descriptor) { return false; }
void readAhead(Descriptor, uint64_t, uint64_t) {}
void dropCached(Descriptor, uint64_t, uint64_t) {}

std::string mountId(Descriptor) { return ""; }
int64_t bootTime() { return 0; }
bool isSurelyAt(Descriptor, const char*) { return false; }

void prefault(void*, size_t) {}
void preferHugePages(void*, size_t) {}
bool allowReadAhead(void*, size_t, bool) { return false; }
void readAhead(void*, size_t) {}
uint64_t countMajorFaults() { return 0; }

}  // namespace everheap::platform
