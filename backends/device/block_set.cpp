#include "rcfs/backends/device/block_set.h"

#include <algorithm>

namespace rcfs::device {

template <typename Visit>
void BlockSet::split(Extent extent, const Visit& visit) {
  for (std::uint64_t at = extent.start; at < extent.end();) {
    const std::uint64_t base = round_down(at, kZoneBlocks);
    const std::uint64_t end = std::min(extent.end(), base + kZoneBlocks);
    visit(base / kZoneBlocks,
          Run{static_cast<std::uint32_t>(at - base), static_cast<std::uint32_t>(end - base)});
    at = end;
  }
}

std::uint32_t BlockSet::Zone::longest_run() const {
  if (!longest) longest = runs.empty() ? 0 : std::ranges::max(runs, {}, &Run::blocks).blocks();
  return *longest;
}

void BlockSet::add(Extent extent) {
  blocks_ += extent.blocks;
  split(extent, [&](std::size_t number, Run part) {
    if (number >= zones_.size()) zones_.resize(number + 1);
    zones_[number].longest.reset();
    std::vector<Run>& runs = zones_[number].runs;
    auto next = std::ranges::upper_bound(runs, part.start, {}, &Run::end);
    RCFS_CHECK(next == runs.end() || next->start >= part.end);
    if (next != runs.end() && next->start == part.end) {
      part.end = next->end;
      next = runs.erase(next);
      --runs_;
    }
    if (next != runs.begin() && std::prev(next)->end == part.start) {
      std::prev(next)->end = part.end;
    } else {
      runs.insert(next, part);
      ++runs_;
    }
  });
}

void BlockSet::remove(Extent extent) {
  split(extent, [&](std::size_t number, Run part) {
    if (number >= zones_.size()) return;
    zones_[number].longest.reset();
    std::vector<Run>& runs = zones_[number].runs;
    runs_ -= runs.size();
    auto run = std::ranges::upper_bound(runs, part.start, {}, &Run::end);
    while (run != runs.end() && run->start < part.end) {
      const Run whole = *run;
      blocks_ -= std::min(whole.end, part.end) - std::max(whole.start, part.start);
      run = runs.erase(run);
      if (whole.start < part.start) run = std::next(runs.insert(run, {whole.start, part.start}));
      if (whole.end > part.end) run = runs.insert(run, {part.end, whole.end});
    }
    runs_ += runs.size();
    if (runs.capacity() > 4 * runs.size() + 4) runs.shrink_to_fit();
  });
}

bool BlockSet::contains(Extent extent) const {
  if (extent.end() > zones_.size() * kZoneBlocks) return false;
  bool all = true;
  split(extent, [&](std::size_t number, Run part) {
    const std::vector<Run>& runs = zones_[number].runs;
    const auto run = std::ranges::upper_bound(runs, part.start, {}, &Run::end);
    all = all && run != runs.end() && run->start <= part.start && run->end >= part.end;
  });
  return all;
}

std::optional<Extent> BlockSet::first_fit(std::uint64_t blocks) const {
  for (std::size_t number = 0; number < zones_.size(); ++number) {
    if (zones_[number].longest_run() < blocks) continue;
    for (const Run run : zones_[number].runs) {
      if (run.blocks() >= blocks) return Extent{number * kZoneBlocks + run.start, blocks};
    }
  }
  return std::nullopt;
}

Extent BlockSet::first() const {
  for (std::size_t number = 0; number < zones_.size(); ++number) {
    const std::vector<Run>& runs = zones_[number].runs;
    if (!runs.empty()) return {number * kZoneBlocks + runs.front().start, runs.front().blocks()};
  }
  return {};
}

Extent BlockSet::longest() const {
  std::uint32_t most = 0;
  for (const Zone& zone : zones_) most = std::max(most, zone.longest_run());
  return first_fit(most).value_or(Extent{});
}

}  // namespace rcfs::device
