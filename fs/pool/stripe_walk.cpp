#include "rcfs/fs/pool/stripe_walk.h"

#include <algorithm>
#include <deque>
#include <future>

#include "rcfs/fs/pool/pool_core.h"

namespace rcfs {
namespace {

constexpr std::uint64_t kMemoryInFlight = 192 * kMiB;
constexpr std::uint64_t kMostInFlight = 4;
constexpr std::size_t kRecordsAtOnce = 64;

class Pipeline {
 public:
  Pipeline(PoolCore& core, const StripeWalk& walk)
      : core_(core),
        walk_(walk),
        depth_(core.environment.threads
                   ? std::clamp<std::uint64_t>(kMemoryInFlight / core.full.coded_size(), 1, kMostInFlight)
                   : 1),
        workers_("rcfs-mend", core.environment.threads ? depth_ : 0) {}

  Status offer(const std::shared_ptr<const StripePin>& stripe) {
    const std::optional<Diligence> diligence = walk_.choose(stripe->record());
    if (!diligence) return {};
    // One waits in the queue, so that a worker is not idle while an older stripe ends.
    RCFS_TRY(finish(core_.environment.threads ? depth_ : 0));
    const auto task = std::make_shared<std::packaged_task<Result<Mending>()>>(
        [this, stripe, diligence] { return mend_stripe(core_, stripe->record(), *diligence); });
    in_flight_.emplace_back(stripe, task->get_future());
    workers_.run([task] { (*task)(); });
    return {};
  }

  Status finish(std::size_t leave = 0) {
    for (; in_flight_.size() > leave; in_flight_.pop_front()) {
      auto& [stripe, outcome] = in_flight_.front();
      RCFS_TRY(walk_.mended(stripe->record(), RCFS_TRY(outcome.get())));
    }
    return {};
  }

 private:
  PoolCore& core_;
  const StripeWalk& walk_;
  const std::size_t depth_;
  std::deque<std::pair<std::shared_ptr<const StripePin>, std::future<Result<Mending>>>> in_flight_;
  ThreadPool workers_;  // last, so that its jobs end before the rest goes
};

}  // namespace

Status walk_catalog_stripes(PoolCore& core, const StripeWalk& walk) {
  const std::shared_ptr<void> hold = core.catalog->hold_tables();
  Pipeline pipeline(core, walk);
  for (StripeRecord& table : core.files->stripes()) {
    RCFS_TRY(pipeline.offer(std::make_shared<StripePin>(core.reclaimer, std::move(table))));
  }
  return pipeline.finish();
}

Status walk_data_stripes(PoolCore& core, StripeId first, const StripeWalk& walk) {
  Pipeline pipeline(core, walk);
  std::unique_lock lock(core.mutex);
  if (core.writable) RCFS_TRY(core.filler.drain(lock));
  const StripeId limit = core.filler.next().stripe;
  while (true) {
    std::vector<StripeRecord> records = RCFS_TRY(core.ledger.stripes(first, limit, kRecordsAtOnce));
    std::vector<std::shared_ptr<const StripePin>> stripes;
    stripes.reserve(records.size());
    for (StripeRecord& record : records)
      stripes.push_back(std::make_shared<StripePin>(core.reclaimer, std::move(record)));
    lock.unlock();
    if (stripes.empty()) return pipeline.finish();
    for (const auto& stripe : stripes) RCFS_TRY(pipeline.offer(stripe));
    first = stripes.back()->record().id.next();
    lock.lock();
  }
}

}  // namespace rcfs
