// Reference counts for the payload bytes that have more than one reference.
#pragma once

#include "rcfs/fs/pool/catalog/records.h"

namespace rcfs::ledger {

// Of the bytes of a run, how many have more than one reference.
struct SharedBytes {
  std::uint64_t before = 0;
  std::uint64_t after = 0;
};

enum class Recount { add_one, drop_one };

// Changes the count of each byte of a live run. Dropping the only reference of a byte changes nothing here.
Result<SharedBytes> recount_shared(Records& records, Location run, Recount change);

}  // namespace rcfs::ledger
