// What a pool says of itself.
#pragma once

#include <string>
#include <vector>

#include "rcfs/codec/code_spec.h"
#include "rcfs/fs/pool/ids.h"

namespace rcfs {

// In bytes of file data. What is free will fit.
struct Usage {
  std::uint64_t capacity = 0;
  std::uint64_t used = 0;
  std::uint64_t free = 0;
};

enum class MemberState {
  online,
  missing,     // not found when the pool was opened
  failed,      // stopped working since
  stale,       // working, but lacks what was written while it was away
  rebuilding,  // a replacement that is not yet full
};

struct MemberStatus {
  MemberId id;
  std::string path;  // where it is, or was last seen
  MemberState state = MemberState::online;
  std::uint64_t used_bytes = 0;
  std::uint64_t errors = 0;
  std::string problem;  // why it is missing or failed
};

enum class PoolState {
  healthy,
  degraded,     // all data can be read, with less protection than the code gives
  damaged,      // some data is lost
  unavailable,  // too many members are away
};

struct PoolStatus {
  PoolId id;
  PoolState state = PoolState::healthy;
  // Further losses of members that the weakest stripe or metadata survives.
  unsigned tolerates = 0;
  codec::CodeSpec code{};
  std::uint64_t fragment_size = 0;
  bool writable = false;
  Usage usage;
  std::vector<MemberStatus> members;
  // Whole sentences: members that share a device, backends that were ignored, why writes fail.
  std::vector<std::string> warnings;
};

// A sealed stripe, as the cleaner sees it.
struct StripeUse {
  StripeId id;
  std::uint64_t live = 0;      // bytes with a reference
  std::uint64_t capacity = 0;  // what it takes on the members, in bytes of file data
};

}  // namespace rcfs
