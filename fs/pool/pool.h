// A pool: records and payload bytes, kept on members so that any n-k of them may be lost. It knows no files.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "rcfs/fs/pool/jobs.h"
#include "rcfs/fs/pool/options.h"
#include "rcfs/fs/pool/status.h"
#include "rcfs/fs/pool/transaction.h"

namespace rcfs {

// What a transaction is for, which decides how much of the reserves it may use.
enum class Purpose {
  grow,      // adds records or payload
  shrink,    // removes, or changes records in place: admitted in a full pool
  relocate,  // the cleaner's: appends bytes whose old copy it releases
};

// Thread-safe. Faults of members reach a caller of `read`, `begin` or `sync` as `io_error`.
class Pool {
 public:
  // Makes an empty pool, and leaves it closed. A failure leaves the backends as they were.
  static Status create(const std::vector<std::string>& locations, const CreateOptions& options,
                       const Environment& environment = {});

  // One location alone stands for the whole pool. `device_or_resource_busy` if the pool is in use.
  static Result<std::unique_ptr<Pool>> open(const std::vector<std::string>& locations,
                                            const OpenOptions& options, const Environment& environment = {});

  // Without `close`, this is a crash: what was not synced may be lost.
  ~Pool();

  // Makes everything durable and empties the journal. Only the destructor, which unlocks the members, may
  // follow.
  Status close();

  [[nodiscard]] PoolId id() const;
  [[nodiscard]] bool writable() const;
  [[nodiscard]] const Environment& environment() const;
  // The payload of a full stripe.
  [[nodiscard]] std::uint64_t stripe_capacity() const;

  View view();

  // Reserves room for `payload_bytes`, and waits while the members lag behind. Fails with
  // `read_only_file_system`, `no_space_on_device`, `io_error` if too many members are out of reach, or
  // `resource_unavailable_try_again` if the room exists but the cleaner must free it first.
  Result<Transaction> begin(Purpose purpose, std::uint64_t payload_bytes = 0);

  // Returns once all committed transactions are durable. Concurrent calls share one journal frame.
  Status sync();

  // Like `sync`, and gives the room of freed stripes back to the members.
  Status checkpoint();

  // The run's bytes, verified, in pieces that the caller must not change.
  Result<std::vector<Buffer>> read(const PinnedRun& run);

  // Starts to fetch a run into the cache, or does nothing if much is being fetched already.
  void prefetch(const PinnedRun& run);

  // Does no disk I/O.
  Usage usage();

  Result<PoolStatus> status();

  // Up to `most` sealed stripes that are short or partly dead, those with the fewest live bytes first.
  Result<std::vector<StripeUse>> sparsest_stripes(std::size_t most);

  // What the cleaner could free by moving every live byte.
  std::uint64_t dead_bytes();

  // Runs, live or dead, that repair or scrub found beyond mending, in order, in stripes after `after`. Whole
  // stripes are reported, until there are `most` runs or more. A stripe's runs go when it is freed.
  Result<std::vector<Location>> lost_runs(StripeId after, std::size_t most);

  // Visits each stripe that has live bytes, in order, with their count. It holds no lock during a visit.
  Status for_each_live_stripe(const std::function<Status(StripeId, std::uint64_t live)>& visit);

  // Gives every stripe and all metadata their full protection again, as far as the members allow.
  Result<RepairReport> repair(const RepairOptions& options);

  // Verifies every block, root and frame, mends what it can and removes what nothing refers to. It goes on
  // where an interrupted scrub stopped.
  Result<ScrubReport> scrub(const ProgressHandler& progress = {});

  // One round of what the pool's own thread does: commit, look at the members, heal, free.
  Status maintain();

 private:
  explicit Pool(std::unique_ptr<PoolCore> core);

  std::unique_ptr<PoolCore> core_;
};

}  // namespace rcfs
