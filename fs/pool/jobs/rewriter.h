// Writes a stripe's payload again, under a new version: in another code, or as a table with other copies.
#pragma once

#include "rcfs/fs/pool/census.h"
#include "rcfs/fs/pool/jobs/mender.h"

namespace rcfs {

class StripeReader;

// Whether the stripe may give way to a writing in `coding` that has `fragments` stored: it must be whole, or
// survive as much as the old one will when all its holders are back.
bool keeps_protection(const Roster& roster, const StripeRecord& record, const Coding& coding,
                      std::size_t fragments);

// For `mend_stripe`. False if the stripe stays as it is: for want of room or of members, or since part of its
// payload is lost, which `mending` and the reader then say.
Result<bool> rewrite_stripe(PoolCore& core, const StripeRecord& record, StripeReader& reader,
                            Mending& mending);

}  // namespace rcfs
