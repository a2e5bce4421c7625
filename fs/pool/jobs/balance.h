// Plans the moves that fill members in proportion to their sizes, and keep a stripe's fragments on different
// disks.
#pragma once

#include "rcfs/fs/pool/census.h"

namespace rcfs {

// A model of the members, which follows the moves that it plans. Not thread-safe.
class Balance {
 public:
  // `reserve` is what each member keeps free of stripes.
  Balance(std::span<const Members::Room> rooms, const Tally& tally, const Coding& full,
          std::uint64_t reserve);

  // New holders for some of this stripe's nodes, or none.
  std::map<unsigned, MemberId> plan_moves(const StripeRecord& record);

  // How many more bytes of file data would fit after a rebalance.
  [[nodiscard]] std::uint64_t gain() const { return gain_; }

 private:
  struct Load {
    MemberId id;
    DiskId disk;
    double excess = 0;  // what it holds beyond its share
    std::uint64_t room = 0;
  };
  struct Move {
    Load* from = nullptr;
    Load* to = nullptr;
  };

  std::optional<Move> best_move(std::span<Load* const> holders, std::span<Load* const> others,
                                const std::map<const Load*, std::uint64_t>& sizes) const;

  std::vector<Load> loads_;
  std::size_t most_on_a_disk_ = 0;
  std::uint64_t gain_ = 0;
};

}  // namespace rcfs
