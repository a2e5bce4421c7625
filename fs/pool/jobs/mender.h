// Brings one stripe to where it should be. Every job, and self-healing, is a policy over this.
#pragma once

#include <functional>
#include <map>

#include "rcfs/codec/plan.h"
#include "rcfs/fs/pool/stripes/stripe_record.h"

namespace rcfs {

struct PoolCore;

// Whatever else it says, fragments that have no holder are rebuilt, as is any damaged one met on the way.
struct Remedy {
  bool verify = false;                 // reads every fragment first
  bool rewrite = false;                // writes the payload anew, in the coding that it would get now
  bool evacuate = false;               // moves the fragments that leaving members hold
  std::map<unsigned, MemberId> moves;  // by node
};

struct Mending {
  codec::NodeSet damaged;
  codec::NodeSet written;
  codec::NodeSet copied;  // of those written: read from an earlier holder, and not decoded
  std::uint64_t bytes_recoded = 0;
  bool beyond_repair = false;
  bool out_of_space = false;  // something was left undone for want of room
  std::map<MemberId, std::uint64_t> bytes_read;
  std::uint64_t bytes_combined_away = 0;  // as in StripeReader

  [[nodiscard]] std::uint64_t total_read() const;
};

// The caller holds the job mutex, and for a table `Catalog::hold_tables`. A data stripe may have been freed
// since `record` was read. What changes is entered in the ledger or the catalog's files, and what that leaves
// unused is removed after the next checkpoint. Fails only if the pool does.
Result<Mending> mend_stripe(PoolCore& core, const StripeRecord& record, const Remedy& remedy);

// Mends the stripes in which reads met damage, while `go_on` says so. The caller holds the job mutex.
Status heal_damage_met(PoolCore& core, const std::function<bool()>& go_on);

// Enters new holders for a stripe. False if it has been freed or changed since `before`.
Result<bool> record_holders(PoolCore& core, const StripeRecord& before, const StripeRecord& after);

}  // namespace rcfs
