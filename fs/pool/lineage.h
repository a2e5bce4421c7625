// Decides which of the roots found on the members is the pool.
#pragma once

#include <optional>
#include <span>

#include "rcfs/fs/pool/root.h"

namespace rcfs {

// Whether the history that `theirs` ends accepted writes that the one ending in `ours` has not seen.
bool has_writes_unknown_to(const RootSlot& theirs, const Root& ours);

// Whether a member holds an older root than one that it is known to have taken.
bool is_rolled_back(const RootSlot& slot, const MemberEntry& entry);

// The index of the newest root that lacks no other's writes. None if histories have diverged.
std::optional<std::size_t> choose_root(std::span<const RootSlot* const> slots);

}  // namespace rcfs
