// Changes who the members are, ahead of a repair: missing ones are retired, and new ones take their place.
#pragma once

#include "rcfs/fs/pool/candidates.h"
#include "rcfs/fs/pool/jobs.h"
#include "rcfs/fs/pool/members.h"

namespace rcfs {

struct PoolCore;

struct Replacement {
  std::vector<MemberId> retiring;
  std::vector<Candidate> newcomers;  // vacant, or begun by a repair that never committed them
  std::vector<Member> resumed;       // half-filled members that were not among the pool's backends
};

// Checks all that the options ask, and changes nothing.
Result<Replacement> plan_replacement(PoolCore& core, const RepairOptions& options);

// Carries the plan out and commits it by a root.
Status apply_replacement(PoolCore& core, const Replacement& replacement);

}  // namespace rcfs
