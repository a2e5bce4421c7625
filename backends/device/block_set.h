#pragma once

#include <optional>
#include <vector>

#include "rcfs/backends/device/raw_device.h"

namespace rcfs::device {

// A set of blocks, in eight bytes for each run of them. Not thread-safe.
class BlockSet {
 public:
  // None of it may be in the set.
  void add(Extent extent);
  // Any of it may be in the set.
  void remove(Extent extent);
  [[nodiscard]] bool contains(Extent extent) const;

  // The start of the lowest run that has as many blocks.
  [[nodiscard]] std::optional<Extent> first_fit(std::uint64_t blocks) const;
  // These two are empty if the set is.
  [[nodiscard]] Extent first() const;
  [[nodiscard]] Extent longest() const;

  [[nodiscard]] std::uint64_t blocks() const { return blocks_; }
  [[nodiscard]] std::uint64_t runs() const { return runs_; }

 private:
  // No run crosses from one zone to the next, so a change moves little memory and a search skips most.
  static constexpr std::uint64_t kZoneBlocks = std::uint64_t{1} << 20U;

  struct Run {
    std::uint32_t start = 0;
    std::uint32_t end = 0;

    [[nodiscard]] std::uint32_t blocks() const { return end - start; }
  };
  struct Zone {
    std::vector<Run> runs;
    mutable std::optional<std::uint32_t> longest;

    [[nodiscard]] std::uint32_t longest_run() const;
  };

  // Calls `visit` with the number of each zone that the extent touches, and its part there.
  template <typename Visit>
  static void split(Extent extent, const Visit& visit);

  std::vector<Zone> zones_;
  std::uint64_t blocks_ = 0;
  std::uint64_t runs_ = 0;
};

}  // namespace rcfs::device
