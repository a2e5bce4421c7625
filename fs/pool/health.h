#pragma once

#include "rcfs/fs/pool/census.h"
#include "rcfs/fs/pool/pool.h"

namespace rcfs {

// Of every stripe, the catalog's included. The first call after the roster has changed reads all the stripe
// records.
Result<Tally> tally_stripes(PoolCore& core);

// The most urgent of the jobs that were begun and have not ended.
std::optional<JobStatus> unfinished_job(const PoolCore& core, const Tally& tally);

// How many stripe records may be read: all, or a few thousand.
enum class Effort { whole, bounded };

PoolStatus assess(PoolCore& core, Effort effort);

}  // namespace rcfs
