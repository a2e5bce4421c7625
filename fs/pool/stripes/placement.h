// The arithmetic of spreading sets of fragments over members of different sizes, some of which share a disk.
// A set has one unit on each of `width` members.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "rcfs/base/types.h"

namespace rcfs {

// Equal for members that fail together.
using DiskId = Id<struct DiskTag>;

struct Berth {
  std::uint64_t units = 0;
  DiskId disk;
};

// How many sets fit in these amounts of room, at best.
std::uint64_t sets_that_fit(std::vector<std::uint64_t> room, std::size_t width);

// How many fit if a disk takes a second unit of a set only once the other disks are full, and so on.
std::uint64_t sets_that_fit_apart(std::vector<Berth> berths, std::size_t width);

// How to fill berths so that they run out together.
struct Spread {
  std::size_t most_on_a_disk = 0;  // of one set
  std::vector<double> shares;      // of the sets that each berth is in; they add up to the width
};

// With as few units of a set on one disk as lets `sets` fit. No shares if they do not fit at all.
Spread spread_of(std::span<const Berth> berths, std::size_t width, std::uint64_t sets);

// The indices, in order, of the berths for one more set, or none if none fits. They are drawn by their
// shares, so that each member has all the others as partners, and never so that room is stranded.
std::vector<std::size_t> choose_set(std::span<const Berth> berths, std::size_t width, std::uint64_t seed);

// Takes `amount` off the largest figures, levelling them.
void take_from_largest(std::span<Berth> berths, std::uint64_t amount);

}  // namespace rcfs
