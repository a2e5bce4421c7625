#include "rcfs/backends/device/block_set.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "rcfs/tests/simulation/dice.h"

namespace rcfs::device {
namespace {

TEST(BlockSet, AgreesWithABitmapAcrossTheEdgeOfAZone) {
  constexpr std::uint64_t kBase = (1U << 20U) - 100;
  std::vector<char> model(220);
  BlockSet set;
  simulation::Dice dice(1);
  for (int step = 0; step < 20'000; ++step) {
    const Extent extent{kBase + dice.below(200), 1 + dice.below(12)};
    const std::span<char> bits = std::span(model).subspan(extent.start - kBase, extent.blocks);
    ASSERT_EQ(set.contains(extent), std::ranges::count(bits, 0) == 0);
    const bool adds = std::ranges::count(bits, 1) == 0;
    if (!adds && !dice.one_in(8)) continue;
    adds ? set.add(extent) : set.remove(extent);
    std::ranges::fill(bits, adds ? 1 : 0);

    std::vector<Extent> runs;
    for (std::uint64_t at = 0; at < model.size(); ++at) {
      if (model[at] == 0) continue;
      if (runs.empty() || runs.back().end() != kBase + at || at == 100) runs.push_back({kBase + at, 0});
      ++runs.back().blocks;
    }
    ASSERT_EQ(set.runs(), runs.size());
    ASSERT_EQ(set.blocks(), blocks_in(runs));
    ASSERT_EQ(set.first(), runs.empty() ? Extent{} : runs.front());
    ASSERT_EQ(set.longest(), runs.empty() ? Extent{} : std::ranges::max(runs, {}, &Extent::blocks));
    const auto fit = std::ranges::find_if(runs, [](Extent run) { return run.blocks >= 10; });
    ASSERT_EQ(set.first_fit(10), fit == runs.end() ? std::nullopt : std::optional(Extent{fit->start, 10}));
  }
}

}  // namespace
}  // namespace rcfs::device
