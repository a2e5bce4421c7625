#pragma once

#include "rcfs/fs/pool/census.h"
#include "rcfs/fs/pool/pool.h"

namespace rcfs {

// Of every stripe, the catalog's included. The first call for a roster reads all the stripe records.
Result<Tally> tally_stripes(PoolCore& core, const Roster& roster);

PoolStatus assess(PoolCore& core);

}  // namespace rcfs
