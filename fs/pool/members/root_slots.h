// Reads and writes the root slots of members.
#pragma once

#include <array>

#include "rcfs/fs/pool/members/candidates.h"
#include "rcfs/fs/pool/members/members.h"

namespace rcfs {

struct SlotPair {
  std::array<Result<RootSlot>, 2> slots;

  // The sound slot that was written last, if either is sound.
  [[nodiscard]] std::optional<std::uint16_t> current() const;
  // Slots that exist and cannot be read.
  [[nodiscard]] unsigned damaged() const;
  // Whether the disk gave the bytes of either slot, sound or not.
  [[nodiscard]] bool answered() const;
  // Also if the read could not even be queued, behind others that hang.
  [[nodiscard]] bool timed_out() const;
};

// Reads both slots of each backend, all at once.
std::vector<SlotPair> read_root_slots(std::span<const std::shared_ptr<Backend>> backends,
                                      std::chrono::milliseconds timeout);

// The newer root at this place, if it holds a member and a root can be read. Takes no lock.
std::optional<RootSlot> peek_at_root(const Candidate& place, std::chrono::milliseconds timeout);

// Fails those of these members whose roots cannot be read, and clears the others of suspicion. One bad sector
// thus fails no member.
void examine_members(Members& members, std::span<const Members::Link> links);

// Addresses `slot` to the member, and yields the index of its older slot, which counts as written from now
// on.
std::uint16_t take_next_slot(Member& member, RootSlot& slot);
Pending<void> start_slot_write(Backend& backend, std::uint16_t index, const RootSlot& slot);

// Writes `root` over the older slot of each of `targets`, and fails those that do not take it. True if all
// did. One thread at a time.
bool write_root_slots(Members& members, std::span<const MemberId> targets, const Root& root,
                      EpochNumber claimed);

}  // namespace rcfs
