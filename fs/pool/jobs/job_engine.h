// The one job: finds the stripes that differ from what a policy wants and mends them, the weakest first.
#pragma once

#include "rcfs/fs/pool/jobs/job_board.h"

namespace rcfs {

struct PoolCore;

// Goes on until the members have stayed the same for a whole pass, and then drops those that are no longer
// needed and enters what has been reached in a root. The caller holds the job mutex. `audit_all` compares
// every member's listing with the records first, and not only those of members that are marked for it.
Result<JobReport> conform_stripes(PoolCore& core, JobKind kind, bool audit_all, std::uint64_t rate_limit,
                                  const Tick& tick);

}  // namespace rcfs
