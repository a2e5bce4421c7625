#include "rcfs/fs/pool/pool_core.h"

namespace rcfs {

PoolCore::PoolCore(const Root& root, std::vector<Member> found, bool may_write, const OpenOptions& options,
                   const Environment& world)
    : environment(world),
      full(root.full_coding),
      writable(may_write),
      members(std::move(found), full.losses(), world.io_timeout),
      store(root.pool, members, head_cache_share(options.cache_bytes)),
      reclaimer(store),
      files(std::make_unique<CatalogFiles>(store, full.losses(), CatalogImage{})),
      ledger(
          records, full,
          [this](const StripeRecord* before, const StripeRecord* after) { census.observe(before, after); }),
      space(*this),
      filler(mutex, store, ledger, full, world.threads),
      committer(*this, root),
      cache(store, data_cache_share(options.cache_bytes), world.threads),
      maintenance(*this) {
  catalog_damaged = root.catalog_damaged;
}

void PoolCore::free_released() {
  if (reclaimer.collect_data()) members.probe(members.io_timeout());
}

PoolCore::~PoolCore() {
  maintenance.stop();
  files->set_writable(false);
}

}  // namespace rcfs
