// Gives one stripe its full protection back. Repair, scrub and self-healing are all policies over this.
#pragma once

#include <functional>
#include <map>

#include "rcfs/codec/plan.h"
#include "rcfs/fs/pool/stripe_record.h"

namespace rcfs {

struct PoolCore;

enum class Diligence {
  fill,    // rebuilds the fragments that have no holder, and any damaged one met on the way
  verify,  // reads every fragment first
};

struct Mending {
  codec::NodeSet damaged;
  codec::NodeSet written;
  bool beyond_repair = false;
  std::map<MemberId, std::uint64_t> bytes_read;
};

// The caller holds the job mutex, and keeps the stripe from being removed. New holders and lost runs are
// entered in the ledger or the catalog's files. Fails only if the pool does, or runs out of room.
Result<Mending> mend_stripe(PoolCore& core, const StripeRecord& record, Diligence diligence);

// Mends the stripes in which reads met damage, while `go_on` says so. The caller holds the job mutex.
Status heal_damage_met(PoolCore& core, const std::function<bool()>& go_on);

// Enters new holders for a stripe. False if it has been freed or changed since `before`.
Result<bool> record_holders(PoolCore& core, const StripeRecord& before, const StripeRecord& after);

}  // namespace rcfs
