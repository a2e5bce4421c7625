#include "rcfs/fs/tree/listing_gaps.h"

#include <algorithm>

namespace rcfs {
namespace {

// Stepping over fewer costs no more than a new scan.
constexpr std::uint64_t kShortestGap = 32;
constexpr std::size_t kMostGaps = 16'384;

}  // namespace

std::optional<ListingGaps::Gap> ListingGaps::next(InodeId directory, DirectoryCookie position) const {
  const std::scoped_lock lock(mutex_);
  const auto found = after_by_last_.upper_bound({directory, position});
  if (found == after_by_last_.end() || found->first.first != directory) return std::nullopt;
  return Gap{.after = found->second, .last = found->first.second};
}

void ListingGaps::add(InodeId directory, Gap gap) {
  if (gap.last.value < gap.after.value + kShortestGap) return;
  const std::scoped_lock lock(mutex_);
  auto known = after_by_last_.lower_bound({directory, gap.after});
  while (known != after_by_last_.end() && known->first.first == directory && known->second <= gap.last) {
    gap = {.after = std::min(gap.after, known->second), .last = std::max(gap.last, known->first.second)};
    known = after_by_last_.erase(known);
  }
  if (after_by_last_.size() == kMostGaps) after_by_last_.clear();
  after_by_last_.emplace(std::pair(directory, gap.last), gap.after);
}

void ListingGaps::clear() {
  const std::scoped_lock lock(mutex_);
  after_by_last_.clear();
}

}  // namespace rcfs
