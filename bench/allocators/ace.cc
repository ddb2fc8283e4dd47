#include <ace/MMAP_Memory_Pool.h>
#include <ace/Malloc_T.h>
#include <ace/Process_Mutex.h>
#include <unistd.h>

#include <string>

#include "workload.h"

// Its first-fit list slows down as it fragments, and the budget ends before that is over: the figure flatters it.
class AceAllocator {
 public:
  explicit AceAllocator(size_t bytes)
      : lock_name_("everheap-bench-" + std::to_string(getpid())),
        options_(nullptr, ACE_MMAP_Memory_Pool_Options::FIRSTCALL_FIXED, /*write_each_page=*/false, bytes),
        heap_("x.ace", lock_name_.c_str(), &options_) {}
  // The lock is an object of the system's, and would outlive the process.
  ~AceAllocator() { heap_.remove(); }
  void* malloc(size_t size) { return heap_.malloc(size); }
  void free(void* block) { heap_.free(block); }

 private:
  std::string lock_name_;
  ACE_MMAP_Memory_Pool_Options options_;
  ACE_Malloc<ACE_MMAP_MEMORY_POOL, ACE_Process_Mutex> heap_;
};

int main(int argc, char** argv) { return run<AceAllocator>(argc, argv); }
