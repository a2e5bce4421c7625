// What a job wants of each stripe. This is all that sets one job apart from another.
#pragma once

#include "rcfs/fs/pool/jobs.h"
#include "rcfs/fs/pool/jobs/balance.h"
#include "rcfs/fs/pool/jobs/mender.h"

namespace rcfs {

// Every job fills vacancies and gives tables the copies that they lack. Not thread-safe.
class Policy {
 public:
  // `rooms` and `tally` matter only to a rebalance.
  Policy(JobKind kind, Roster roster, std::span<const Members::Room> rooms, const Tally& tally,
         std::uint64_t reserve);

  // Nothing if the stripe is as it should be, or nothing can be done for it now. Ask once for each stripe.
  std::optional<Remedy> remedy_for(const StripeRecord& record);

  [[nodiscard]] const Roster& roster() const { return roster_; }

 private:
  [[nodiscard]] bool wants_rewritten(const StripeRecord& record) const;

  const JobKind kind_;
  const Roster roster_;
  std::optional<Balance> balance_;
};

// Adds these to the report, with what the code must send and Reed-Solomon must read for them.
void count_rebuilt(JobReport& report, const Coding& coding, codec::NodeSet nodes);

}  // namespace rcfs
