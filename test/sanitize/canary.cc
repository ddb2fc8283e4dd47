// Makes a mistake for each sanitizer as it is loaded, to show that a mistake in the addon would be reported.
#include <thread>
#include <vector>

namespace everheap {

int unguarded;

__attribute__((constructor)) void makeMistakes() {
#ifdef __SANITIZE_THREAD__
  std::thread other([] { unguarded++; });
  unguarded++;
  other.join();
#else
  std::vector<int> numbers(unguarded + 1);
  unguarded = *(numbers.data() + numbers.size());
#endif
}

}  // namespace everheap
