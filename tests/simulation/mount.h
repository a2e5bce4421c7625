// A pool and its tree, opened as a user would open them, and the checks that need a mount of their own.
#pragma once

#include <memory>

#include "rcfs/fs/pool/pool.h"
#include "rcfs/tests/simulation/machine.h"
#include "rcfs/tests/simulation/model.h"
#include "rcfs/tests/simulation/simulation.h"

namespace rcfs::simulation {

// Codes with many symbols in a fragment round this up.
inline constexpr std::uint64_t kFragmentSize = 2 * kBlockSize;

inline constexpr std::size_t kAllKinds = 6;

// A small one that fits the members and survives `least_losses`, which must be fewer.
codec::CodeSpec any_code(std::size_t members, unsigned least_losses, Dice& dice,
                         std::size_t kinds = kAllKinds);

// An empty pool on "/disk0", "/disk1" and so on, all of them trusted.
Shelf create_pool(const Geometry& geometry, const std::function<std::uint64_t()>& disk_size, Dice& dice,
                  bool bare = false);

// The disks in any order, with or without those that are away, or just one.
std::vector<std::string> any_arguments(Machine& machine);

// Destroying it kills the process: nothing more is written.
struct Mount {
  std::unique_ptr<Pool> pool;
  std::unique_ptr<Tree> tree;
  std::vector<std::string> arguments;
  bool unaided = false;

  static Result<std::unique_ptr<Mount>> open(Machine& machine, OpenOptions::Mode mode,
                                             OpenOptions options = {});
  Status close() const;
};

bool is_away(const MemberStatus& member);
std::size_t count_away(const PoolStatus& status);

// Requires a read-only mount to show a moment of the history and write nothing. Yields its status.
PoolStatus check_read_only(Machine& machine, const History& history);

// Cuts the power to a copy of the disks, takes away as many members as `status` says may be lost, and reads
// everything. Members that have lied go first, since the pool cannot know of that.
void check_tolerance(const Machine& machine, const PoolStatus& status, const History& history, Dice& dice);

}  // namespace rcfs::simulation
