// Compares what members hold with what the records say, by their listings alone.
#pragma once

#include <functional>

#include "rcfs/base/error.h"

namespace rcfs {

struct PoolCore;

enum class AuditScope { marked_members, all_members };

// Removes objects that nothing names, and strikes a member from the records of fragments that it lacks, so
// that they count as missing and get rebuilt. Yields how many it lacked. The caller holds the job mutex.
// An error from `go_on` ends it.
// Nothing is removed on the strength of a listing or a record that could not be read.
Result<std::uint64_t> audit_members(PoolCore& core, AuditScope scope, const std::function<Status()>& go_on);

}  // namespace rcfs
