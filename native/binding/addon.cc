// The addon's entry. src/mapping/system.ts declares and explains each function.
// The bindings are headers so that napi.h, which is slow to compile, is compiled once.
#include "binding/checksums.h"
#include "binding/files.h"
#include "binding/logs.h"
#include "binding/mappings.h"
#include "binding/sleepers.h"

static Napi::Object init(Napi::Env, Napi::Object exports) {
  everheap::defineFiles(exports);
  everheap::defineMappings(exports);
  everheap::defineSleepers(exports);
  everheap::defineChecksums(exports);
  everheap::defineLogs(exports);
  return exports;
}

NODE_API_MODULE(everheap, init)
