// Reference counts for the payload bytes that have more than one reference.
#pragma once

#include "rcfs/fs/pool/records.h"

namespace rcfs::ledger {

// Adds one reference to each byte of a live run.
Status add_shared_reference(Records& records, Location run);

// Drops one reference from each shared byte of the run, and yields how many of its bytes were not shared.
Result<std::uint64_t> drop_shared_reference(Records& records, Location run);

}  // namespace rcfs::ledger
