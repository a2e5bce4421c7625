#include "rcfs/fs/pool/pool_core.h"

#include "rcfs/fs/pool/sizing.h"

namespace rcfs {

PoolCore::PoolCore(const Root& root, std::vector<Member> found, bool may_write, const OpenOptions& options,
                   const Environment& world)
    : environment(world),
      writable(may_write),
      unaided(may_write && options.unaided),
      mountpoint(options.mountpoint),
      coding(root.full_coding),
      members(std::move(found), root.losses, world.io_timeout),
      store(root.pool, members, head_cache_share(options.cache_bytes)),
      reclaimer(store),
      files(std::make_unique<CatalogFiles>(store, CatalogImage{})),
      records(record_cache_share(options.cache_bytes)),
      ledger(
          records, coding,
          [this](const StripeRecord* before, const StripeRecord* after) { census.observe(before, after); }),
      space(*this),
      filler(mutex, store, ledger, coding, world.threads),
      committer(*this, root),
      cache(store, data_cache_share(options.cache_bytes), world.threads),
      homecoming(*this),
      steward(*this, options.spare_after),
      maintenance(*this) {
  members.set_losses(root.losses, coding.losses());
  catalog_damaged = root.catalog_damaged;
  recoding = root.recoding;
  rebalancing = root.rebalancing;
}

Coding PoolCore::full() const {
  const std::scoped_lock lock(coding_mutex);
  return coding;
}

void PoolCore::set_full(const Coding& full) {
  filler.recode(full);
  ledger.recode(full);
  {
    const std::scoped_lock lock(coding_mutex);
    coding = full;
  }
  members.set_losses(std::min(members.losses(), full.losses()), full.losses());
}

std::uint64_t PoolCore::checkpoint_reserve() const {
  return rcfs::checkpoint_reserve(full(), catalog_bytes());
}

void PoolCore::free_released() {
  if (reclaimer.collect_data()) members.probe(members.io_timeout());
}

PoolCore::~PoolCore() {
  maintenance.stop();
  files->set_writable(false);
}

}  // namespace rcfs
