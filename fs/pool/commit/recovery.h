#pragma once

#include "rcfs/fs/pool/pool.h"

namespace rcfs {

// Opens a pool: newest root, then replay, and if it is to be written, a new epoch and a checkpoint. Nothing
// is written until all the rest has succeeded.
Result<std::unique_ptr<PoolCore>> recover_pool(const std::vector<std::string>& locations,
                                               const OpenOptions& options, const Environment& environment);

}  // namespace rcfs
