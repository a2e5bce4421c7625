#include "rcfs/fs/pool/members/lineage.h"

#include <algorithm>

namespace rcfs {

bool is_ancestor(const RootSlot& theirs, const Root& ours) {
  const Stamp& stamp = theirs.root.stamp;
  return std::ranges::any_of(ours.members, [&](const MemberEntry& member) {
    if (member.last_sent.same_epoch(stamp)) return stamp.generation <= member.last_sent.generation;
    // A member joins an epoch only after its root was weighed and its claim raised, so an older root on it is
    // one that was weighed then, unless a later claim has brought it.
    return member.id == theirs.member && stamp.epoch < member.last_sent.epoch &&
           theirs.claimed <= member.last_sent.epoch;
  });
}

bool has_writes_unknown_to(const RootSlot& theirs, const Root& ours) {
  if (is_ancestor(theirs, ours)) return false;
  // A member is in one history at a time. If one that saw all their writes went on to take part in our
  // history, what they have beyond us is a root that a crash left behind, or an epoch that wrote nothing.
  return std::ranges::none_of(theirs.root.members, [&](const MemberEntry& member) {
    const MemberEntry* same = ours.find(member.id);
    if (!member.knows_all_writes || same == nullptr) return false;
    return ours.includes(*same) ? member.last_sent.epoch <= ours.stamp.epoch
                                : member.last_sent.epoch < same->last_sent.epoch;
  });
}

void learn_from(const RootSlot& theirs, const RootSlot& ours, MemberEntry& entry) {
  const MemberEntry* same = theirs.root.find(entry.id);
  if (same == nullptr || !same->knows_all_writes || same->last_sent.epoch <= entry.last_sent.epoch) return;
  if (is_ancestor(theirs, ours.root) || has_writes_unknown_to(ours, theirs.root)) return;
  entry.last_sent = same->last_sent;
  entry.knows_all_writes = true;
}

// It may have missed the last root that was sent to it, but neither the one before nor that epoch's claim.
bool is_rolled_back(const RootSlot& slot, const MemberEntry& entry) {
  const Stamp& sent = entry.last_sent;
  if (slot.claimed != sent.epoch) return slot.claimed < sent.epoch;
  return slot.root.stamp.same_epoch(sent) && slot.root.stamp.generation + 1 < sent.generation;
}

std::optional<std::size_t> choose_root(std::span<const RootSlot* const> slots) {
  std::optional<std::size_t> best;
  for (std::size_t i = 0; i < slots.size(); ++i) {
    const Root& root = slots[i]->root;
    if (best && root.stamp <= slots[*best]->root.stamp) continue;
    const auto lacks_writes_of = [&](const RootSlot* other) {
      // A root is never beaten by its own ancestor, nor does it beat its own descendant.
      return is_ancestor(*slots[i], other->root) ? root.stamp != other->root.stamp
                                                 : has_writes_unknown_to(*other, root);
    };
    if (std::ranges::none_of(slots, lacks_writes_of)) best = i;
  }
  return best;
}

}  // namespace rcfs
