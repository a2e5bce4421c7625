// The entry points of libFuzzer, for the target that RCFS_FUZZ_TARGET names.
#include <algorithm>
#include <cstdint>

#include "targets.h"

extern "C" std::size_t LLVMFuzzerMutate(std::uint8_t* data, std::size_t size, std::size_t most);

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  rcfs::fuzz::RCFS_FUZZ_TARGET.run({reinterpret_cast<const char*>(data), size});
  return 0;
}

// Now and then it starts again from a seed, so no corpus has to be kept in step with the format.
extern "C" std::size_t LLVMFuzzerCustomMutator(std::uint8_t* data, std::size_t size, std::size_t most,
                                               unsigned random) {
  static const std::vector<std::string> seeds = rcfs::fuzz::RCFS_FUZZ_TARGET.seeds();
  constexpr unsigned kOneIn = 32;
  if (const std::string& seed = seeds[random / kOneIn % seeds.size()];
      random % kOneIn == 0 && seed.size() <= most) {
    std::ranges::copy(seed, data);
    size = seed.size();
  }
  return LLVMFuzzerMutate(data, size, most);
}
