// Turns what a user asks of a pool into a Change. Each function checks all that it can, and changes nothing.
#pragma once

#include "rcfs/fs/pool/jobs.h"
#include "rcfs/fs/pool/jobs/change.h"

namespace rcfs {

Result<Change> plan_repair(PoolCore& core, const RepairOptions& options);
Result<Change> plan_addition(PoolCore& core, std::span<const std::string> locations, bool force);
Result<Change> plan_removal(PoolCore& core, std::span<const std::string> names);
Result<Change> plan_rebalance(PoolCore& core);
Result<Change> plan_recode(PoolCore& core, const CodeChoice& choice);

// Adds to a plan that these members, which are away, are rebuilt into the free space of the others.
Status add_sparing(PoolCore& core, std::span<const Member* const> absent, Change& change);

// That alone, for the members that have been looked for in vain for `time_away`.
Result<Change> plan_sparing(PoolCore& core, std::chrono::milliseconds time_away);

}  // namespace rcfs
