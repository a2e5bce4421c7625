// Decides which of the roots found on the members is the pool.
#pragma once

#include <optional>
#include <span>

#include "rcfs/fs/pool/members/root.h"

namespace rcfs {

// Whether `theirs` is `ours`, or an earlier root of its history.
bool is_ancestor(const RootSlot& theirs, const Root& ours);

// Whether the history that `theirs` ends accepted writes that the one ending in `ours` has not seen.
bool has_writes_unknown_to(const RootSlot& theirs, const Root& ours);

// Two histories that hold the same writes go on as `ours`, which takes over what `theirs` knows of the
// members that have seen those writes.
void learn_from(const RootSlot& theirs, const RootSlot& ours, MemberEntry& entry);

// Whether a member holds an older root than one that it is known to have taken.
bool is_rolled_back(const RootSlot& slot, const MemberEntry& entry);

// The index of the newest root that lacks no other's writes. None if histories have diverged.
std::optional<std::size_t> choose_root(std::span<const RootSlot* const> slots);

}  // namespace rcfs
