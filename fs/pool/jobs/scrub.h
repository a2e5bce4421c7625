#pragma once

#include "rcfs/fs/pool/jobs/job_board.h"

namespace rcfs {

struct PoolCore;

// The caller holds the job mutex.
Result<ScrubReport> scrub_pool(PoolCore& core, std::uint64_t rate_limit, const Tick& tick);

// Makes the next scrub start from the beginning.
void forget_scrub_position(PoolCore& core);

}  // namespace rcfs
