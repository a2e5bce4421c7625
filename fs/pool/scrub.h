#pragma once

#include "rcfs/fs/pool/pool.h"

namespace rcfs {

Result<ScrubReport> scrub_pool(PoolCore& core, const ProgressHandler& progress);

}  // namespace rcfs
