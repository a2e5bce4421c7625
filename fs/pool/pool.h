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

  // The first call reads the stripes' records, as does the first after a change of members or code.
  Result<PoolStatus> status();
  // The same, in a time that does not grow with the pool, and so perhaps `provisional`.
  PoolStatus glance();
  // A sentence for each place that was given and is not used, unless a missing one was last seen there.
  [[nodiscard]] const std::vector<std::string>& unused_places() const;

  // Up to `most` sealed stripes that are short or partly dead, those with the fewest live bytes first.
  Result<std::vector<StripeUse>> sparsest_stripes(std::size_t most);

  // What the cleaner could free by moving every live byte.
  std::uint64_t dead_bytes();

  // Runs, live or dead, that repair or scrub found beyond mending, in order, in stripes after `after`. Whole
  // stripes are reported, until there are `most` runs or more. A stripe's runs go when it is freed.
  Result<std::vector<Location>> lost_runs(StripeId after, std::size_t most);

  // Visits each stripe that has live bytes, in order, with their count. It holds no lock during a visit.
  Status for_each_live_stripe(const std::function<Status(StripeId, std::uint64_t live)>& visit);

  // The jobs. Each runs on the caller's thread beside all other calls, gives way to their I/O, and first
  // mends whatever lacks protection, the weakest first. A request that cannot be met is refused with nothing
  // changed; `no_space_on_device` names the room that is lacking. One job runs at a time: any takes over
  // from the pool's own, and `repair` and `add` from all but a repair; the one that gives way ends with
  // `operation_canceled`, and the message says why. Otherwise the later call is `device_or_resource_busy`.

  // Gives every stripe and all metadata their full protection again, as far as the members allow.
  Result<JobReport> repair(const RepairOptions& options);

  // Makes members of empty places. What is stored stays where it is.
  Result<JobReport> add(const std::vector<std::string>& locations, const JobOptions& options = {});

  // Moves all that these members hold to the others, drops them and empties them. Each is named by its place,
  // where it is or was last seen, or by its id in hexadecimal. One that is away is rebuilt, and left alone.
  Result<JobReport> remove(const std::vector<std::string>& members, const JobOptions& options = {});

  // Moves fragments until the members are filled in proportion to their sizes, and off shared disks.
  Result<JobReport> rebalance(const JobOptions& options = {});

  // Changes the code as `revise_code` does, and writes every stripe again in it.
  Result<JobReport> recode(const CodeChoice& choice, const JobOptions& options = {});

  // Verifies every block, root and frame, mends what it can and removes what nothing refers to. It goes on
  // where an interrupted scrub stopped.
  Result<ScrubReport> scrub(const ProgressHandler& progress = {}, std::uint64_t rate_limit = 0);

  // Ends the running job and gives up the unfinished ones: a member that was leaving stays, and stripes keep
  // the code and places that they have now. Yields the job that `status` showed, once the pool is idle.
  Result<std::optional<JobKind>> cancel();

  // Ends the running job as a crash would not: with its work durable, and its aim kept for the next open. No
  // job starts afterwards. Call it before `close` if another thread may be in one.
  void stop_jobs();

  // One round of what the pool's own threads do: look at the members, heal, run a job that is due, commit,
  // free.
  Status maintain();

 private:
  explicit Pool(std::unique_ptr<PoolCore> core);

  std::unique_ptr<PoolCore> core_;
};

}  // namespace rcfs
