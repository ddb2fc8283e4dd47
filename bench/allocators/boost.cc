#include <boost/interprocess/managed_mapped_file.hpp>

#include "workload.h"

// managed_mapped_file is a best-fit tree behind a process-shared mutex.
class BoostAllocator {
 public:
  explicit BoostAllocator(size_t bytes) : file_(boost::interprocess::create_only, "x.boost", bytes) {}
  void* malloc(size_t size) { return file_.allocate(size); }
  void free(void* block) { file_.deallocate(block); }

 private:
  boost::interprocess::managed_mapped_file file_;
};

int main(int argc, char** argv) { return run<BoostAllocator>(argc, argv); }
