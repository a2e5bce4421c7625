#pragma once

#include "rcfs/fs/pool/pool.h"

namespace rcfs {

Result<JobReport> repair_pool(PoolCore& core, const RepairOptions& options);

}  // namespace rcfs
