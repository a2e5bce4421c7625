// The root: the one commit point of a checkpoint, kept in two alternating slots on every member.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "rcfs/fs/pool/stripes/stripe_record.h"

namespace rcfs {

inline constexpr std::uint64_t kLargestRootSlot = 2 * kMiB;
inline constexpr std::size_t kLongestLocation = 2048;

// A member that was dropped longer ago than this many, and turns up, may be taken for a diverged history.
inline constexpr std::size_t kMostDroppedMembers = 64;

using EpochNumber = Id<struct EpochTag, std::uint32_t>;
inline constexpr unsigned kVersionSerialBits = 40;
inline constexpr EpochNumber kLastEpoch{(1U << (64 - kVersionSerialBits)) - 1};

constexpr EpochNumber epoch_of(Version version) {
  return EpochNumber(static_cast<std::uint32_t>(version.value >> kVersionSerialBits));
}

// Names one root. Each writable open starts an epoch; the nonce tells apart two that got the same number.
struct Stamp {
  EpochNumber epoch;
  std::uint64_t generation = 0;
  std::uint64_t nonce = 0;

  [[nodiscard]] bool same_epoch(const Stamp& other) const {
    return epoch == other.epoch && nonce == other.nonce;
  }
  friend auto operator<=>(const Stamp&, const Stamp&) = default;
};

struct MemberEntry {
  MemberId id;
  std::string location;  // where it was last seen
  std::uint64_t errors = 0;
  // The last root of this history that was sent to it. These stamps are the root's ancestry.
  Stamp last_sent;
  // No write has been accepted while it was away. A root clears this before the first such write counts.
  bool knows_all_writes = true;
  // For how long the pool has been open without it, since it was last there.
  std::chrono::milliseconds time_away{};
  bool leaving = false;      // being removed: it counts, and is given no more fragments
  bool behind = false;       // has been away, or lost fragments, since the last whole repair
  bool needs_audit = false;  // may hold objects that nothing names, or lack some that are named
  bool rolled_back = false;  // an older copy of itself, whose lacks the records do not show yet
  bool rebuilding = false;   // a replacement that is not yet full
  bool retired = false;      // being replaced: read if it turns up, never written or counted
  bool dropped = false;      // retired and no longer read: remembered only so that its old root is known
};

struct JournalLog {
  Version version;
  std::uint64_t seed = 0;  // random, so that file data can never pass for a frame
  std::vector<MemberId> members;

  [[nodiscard]] ObjectName object() const { return {ObjectKind::journal, 0, version.value, 0}; }
};

struct Root {
  PoolId pool;
  Stamp stamp;
  Coding full_coding;
  // What every stripe is built to survive. Less than the coding's while a recode that raises it is
  // unfinished.
  unsigned losses = 0;
  bool recoding = false;         // these two jobs have been asked for, and neither finished nor cancelled
  bool rebalancing = false;      //
  bool catalog_damaged = false;  // a table was found beyond mending, and no scrub has passed it since
  bool quorum_waived = false;    // this epoch may write with half the members or more away
  std::vector<MemberEntry> members;
  std::optional<StripeRecord> checkpoint;  // none while the catalog is empty
  std::optional<JournalLog> journal;       // none after a clean close

  [[nodiscard]] const MemberEntry* find(MemberId id) const;
  // Whether the member took part in this root: nothing counts under a root until all of those hold it.
  [[nodiscard]] bool includes(const MemberEntry& member) const { return member.last_sent == stamp; }
};

struct RootSlot {
  MemberId member;
  std::uint64_t sequence = 0;  // counts this member's root writes; the higher slot is its current one
  // The highest epoch promised here. It can exceed the root's own, but never makes a root newer.
  EpochNumber claimed;
  Root root;
};

// A whole number of blocks.
Buffer encode_root_slot(const RootSlot& slot);

// How many bytes `decode_root_slot` needs, given a slot's first block. At most kLargestRootSlot.
std::uint64_t root_slot_size(Bytes first_block);

// `not_supported` for a version or feature that this build does not know, else `bad_message`.
Result<RootSlot> decode_root_slot(Bytes bytes);

}  // namespace rcfs
