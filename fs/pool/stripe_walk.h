// Mends many stripes, several at a time, so that reading, computing and writing overlap.
#pragma once

#include "rcfs/fs/pool/mender.h"

namespace rcfs {

struct StripeWalk {
  // How to mend a stripe, or nothing to pass it over.
  std::function<std::optional<Diligence>(const StripeRecord&)> choose;
  // Hears of each mended stripe, in order. An error ends the walk.
  std::function<Status(const StripeRecord&, const Mending&)> mended;
};

// The caller holds the job mutex. Both callbacks run on its thread, with no other lock held.
Status walk_catalog_stripes(PoolCore& core, const StripeWalk& walk);
// Stripes that are sealed after the walk begins are not visited.
Status walk_data_stripes(PoolCore& core, StripeId first, const StripeWalk& walk);

}  // namespace rcfs
