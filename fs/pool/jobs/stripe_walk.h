// Mends many stripes, several at a time, so that reading, computing and writing overlap.
#pragma once

#include "rcfs/fs/pool/jobs/mender.h"
#include "rcfs/fs/pool/jobs/throttle.h"

namespace rcfs {

using StripeVisitor = std::function<Status(const StripeRecord&)>;

// Visits the records from `first` on, with no lock held. Stripes that are sealed after it begins are left
// out.
Status for_each_data_stripe(PoolCore& core, StripeId first, const StripeVisitor& visit);

// An error from either of the last two callbacks ends the walk, once the stripes under way have ended.
struct StripeWalk {
  // How to mend a stripe, or nothing to pass it over.
  std::function<std::optional<Remedy>(const StripeRecord&)> choose;
  // Hears of each mended stripe, in order; twice of one that lacked room at first.
  std::function<Status(const StripeRecord&, const Mending&)> mended;
  // Called several times a second while there is nothing to hear of.
  std::function<Status()> waiting;
};

// The caller holds the job mutex. The callbacks run on its thread, with no other lock held. Fails with
// `no_space_on_device` at a stripe that does not fit even after a checkpoint has freed what it can.
Status walk_catalog_stripes(PoolCore& core, Throttle& throttle, const StripeWalk& walk);
Status walk_data_stripes(PoolCore& core, Throttle& throttle, StripeId first, const StripeWalk& walk);

}  // namespace rcfs
