// The work of scenarios/allocation.js, for an allocator with `void* malloc(size_t)` and `void free(void*)`.
// Arguments: live blocks, warm-up operations, timed operations, budget in ms. Prints ns per free + malloc.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <vector>

// The peers get their whole file at the start, so they never pay to grow it.
inline size_t file_bytes_for(size_t live) { return live * 2048 + (1 << 20); }

template <class Allocator>
class Workload {
 public:
  Workload(Allocator& allocator, size_t live) : allocator_(allocator), blocks_(live) {
    for (Block& block : blocks_) allocate(block);
  }

  // Stops early when the budget is spent.
  double ns_per_replacement(long count, double budget_ms) {
    const auto start = std::chrono::steady_clock::now();
    std::chrono::duration<double, std::nano> elapsed{};
    long done = 0;
    for (; done < count && elapsed.count() < budget_ms * 1e6; done += kChunk) {
      for (int i = 0; i < kChunk; i++) replace();
      elapsed = std::chrono::steady_clock::now() - start;
    }
    return elapsed.count() / done;
  }

  bool blocks_are_disjoint() {
    std::sort(blocks_.begin(), blocks_.end(), [](Block a, Block b) { return a.start < b.start; });
    const auto overlap = [](Block a, Block b) { return a.start + a.size > b.start; };
    return blocks_.front().start && std::adjacent_find(blocks_.begin(), blocks_.end(), overlap) == blocks_.end();
  }

 private:
  struct Block {
    char* start;
    size_t size;
  };
  static constexpr int kChunk = 100;
  static constexpr size_t kSmallest = 16, kLargest = 512;

  size_t below(uint64_t limit) {
    state_ ^= state_ << 13;
    state_ ^= state_ >> 17;
    state_ ^= state_ << 5;
    return (state_ * limit) >> 32;
  }

  void allocate(Block& block) {
    block.size = kSmallest + below(kLargest - kSmallest + 1);
    block.start = static_cast<char*>(allocator_.malloc(block.size));
  }

  void replace() {
    Block& block = blocks_[below(blocks_.size())];
    allocator_.free(block.start);
    allocate(block);
  }

  Allocator& allocator_;
  std::vector<Block> blocks_;
  uint32_t state_ = 0x9e3779b1;
};

template <class Allocator>
int run(int argc, char** argv) {
  if (argc != 5) {
    std::fprintf(stderr, "usage: %s LIVE WARM_UP COUNT BUDGET_MS\n", argv[0]);
    return 2;
  }
  const size_t live = std::atol(argv[1]);
  const double budget_ms = std::atof(argv[4]);
  Allocator allocator(file_bytes_for(live));
  Workload<Allocator> workload(allocator, live);
  workload.ns_per_replacement(std::atol(argv[2]), budget_ms);
  const double ns = workload.ns_per_replacement(std::atol(argv[3]), budget_ms);
  if (!workload.blocks_are_disjoint()) {
    std::fprintf(stderr, "an allocation failed, or two blocks overlap\n");
    return 1;
  }
  std::printf("%f\n", ns);
  return 0;
}
