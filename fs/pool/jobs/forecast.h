// Plays a job through on the records alone, to tell what it will cost and whether it will fit.
#pragma once

#include "rcfs/fs/pool/jobs.h"
#include "rcfs/fs/pool/jobs/change.h"

namespace rcfs {

struct Forecast {
  JobReport report;           // without what is counted at the I/O
  std::uint64_t lacking = 0;  // the room that the members lack, added up
};

// For the pool as it would be after `change`. An error from `go_on`, which is asked often, ends it.
Result<Forecast> forecast(PoolCore& core, JobKind kind, const Change& change,
                          const std::function<Status()>& go_on = {});

}  // namespace rcfs
