// The parts of an open pool, for the files of this layer. Locks are taken in the order: job_mutex,
// membership_mutex, the committer's, mutex, and then any other.
#pragma once

#include <climits>

#include "rcfs/fs/pool/census.h"
#include "rcfs/fs/pool/commit/committer.h"
#include "rcfs/fs/pool/jobs/job_board.h"
#include "rcfs/fs/pool/jobs/steward.h"
#include "rcfs/fs/pool/maintenance.h"
#include "rcfs/fs/pool/members/homecoming.h"
#include "rcfs/fs/pool/space_budget.h"
#include "rcfs/fs/pool/stripes/read_cache.h"
#include "rcfs/fs/pool/stripes/stripe_filler.h"

namespace rcfs {

// Declared so that each part goes before those that it uses.
struct PoolCore {
  PoolCore(const Root& root, std::vector<Member> found, bool may_write, const OpenOptions& options,
           const Environment& world);
  ~PoolCore();

  [[nodiscard]] std::uint64_t catalog_bytes() const { return files->table_bytes(); }
  // The coding of new stripes. It changes under the committer's lock and the pool's together.
  [[nodiscard]] Coding full() const;
  void set_full(const Coding& full);
  [[nodiscard]] Roster roster() const { return Roster::of(members.snapshot(), full()); }
  [[nodiscard]] std::uint64_t checkpoint_reserve() const;

  // Removes the data stripes that checkpoints have released. That can take long, so no commit waits for it.
  void free_released();

  const Environment environment;
  const bool writable;
  const bool unaided;
  const std::string mountpoint;
  mutable std::mutex coding_mutex;
  Coding coding;  // use `full`

  // Set while the pool is being opened.
  std::vector<std::string> warnings;
  std::vector<std::string> unused_places;  // those of the warnings that are about a place
  bool journal_lost = false;
  std::set<MemberId> short_logs;  // members whose copy of the journal does not count towards the tolerance

  // Damaged root slots that opening the pool has written over, for the next scrub to report.
  std::atomic<std::uint64_t> slots_mended = 0;
  std::atomic<bool> scrub_unfinished = false;
  // These go into the next root.
  std::atomic<bool> catalog_damaged = false;
  std::atomic<bool> recoding = false;
  std::atomic<bool> rebalancing = false;
  // The records of what was mended may not be durable yet, so status claims at most this, less those away.
  std::atomic<int> tolerance_cap = INT_MAX;

  Members members;
  StripeStore store;
  Reclaimer reclaimer;
  std::unique_ptr<CatalogFiles> files;
  std::unique_ptr<Catalog> catalog;  // null only in a pool that is inspected

  std::mutex mutex;  // the pool's lock, which guards the next six
  // Counts the changes that a user would miss. Recovery and sealing are not among them.
  std::atomic<std::uint64_t> transactions = 0;
  Records records;
  Census census;
  Ledger ledger;
  SpaceBudget space;
  StripeFiller filler;

  Committer committer;
  ReadCache cache;
  std::mutex job_mutex;         // held by whatever mends or audits
  std::mutex membership_mutex;  // held from the planning of a change of members until its root
  JobBoard board;
  Homecoming homecoming;
  Steward steward;
  Maintenance maintenance;
};

// How OpenOptions::cache_bytes is shared out.
constexpr std::uint64_t data_cache_share(std::uint64_t bytes) { return bytes / 2; }
constexpr std::uint64_t head_cache_share(std::uint64_t bytes) { return bytes / 8; }
constexpr std::uint64_t record_cache_share(std::uint64_t bytes) { return bytes / 8; }
constexpr std::uint64_t catalog_cache_share(std::uint64_t bytes) { return bytes / 4; }

}  // namespace rcfs
