#include "rcfs/fs/pool/pool.h"

#include "rcfs/base/log.h"
#include "rcfs/fs/pool/commit/recovery.h"
#include "rcfs/fs/pool/health.h"
#include "rcfs/fs/pool/jobs/change_plan.h"
#include "rcfs/fs/pool/jobs/job_runner.h"
#include "rcfs/fs/pool/jobs/mender.h"
#include "rcfs/fs/pool/jobs/scrub.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

using Depth = Committer::Depth;

// A member's own errno, such as ENOENT for a fragment, would mean something else to the caller.
template <typename T>
Result<T> as_callers_error(Result<T> result) {
  if (!result && result.error().code != std::errc::no_space_on_device) {
    result.error() = {std::errc::io_error, describe(result.error())};
  }
  return result;
}

// Gives back all the room that needs no cleaning, and makes the figures exact.
Status gather_room(PoolCore& core, Purpose purpose) {
  std::unique_lock lock(core.mutex);
  RCFS_TRY(core.filler.drain(lock));
  const bool frees_stripes = core.ledger.has_emptied();
  const bool frees_journal = purpose == Purpose::relocate &&
                             core.committer.journal_size() > core.filler.next().offset.value + 2 * kBlockSize;
  lock.unlock();
  if (frees_stripes || frees_journal || core.committer.wants_checkpoint()) {
    RCFS_TRY(core.committer.commit(Depth::checkpoint));
  }
  core.reclaimer.collect_data();
  core.members.probe(core.members.io_timeout());
  return {};
}

}  // namespace

Result<std::unique_ptr<Pool>> Pool::open(const std::vector<std::string>& locations,
                                         const OpenOptions& options, const Environment& environment) {
  std::unique_ptr<PoolCore> core = RCFS_TRY(recover_pool(locations, options, environment));
  std::unique_ptr<Pool> pool(new Pool(std::move(core)));
  if (environment.threads) pool->core_->maintenance.start(options.commit_interval);
  return pool;
}

Pool::Pool(std::unique_ptr<PoolCore> core) : core_(std::move(core)) {}

Pool::~Pool() = default;

Status Pool::close() {
  PoolCore& core = *core_;
  core.board.close();
  core.maintenance.stop();
  core.cache.settle();
  if (!core.writable) return {};
  {
    // Whoever unmounts is waiting, and the next read or scrub finds the rest again.
    constexpr int kMostHealed = 32;
    const std::scoped_lock job(core.job_mutex);
    const Status healed = heal_damage_met(core, [left = kMostHealed]() mutable { return left-- > 0; });
    if (!healed) log_event(Severity::warning, describe(healed.error()));
  }
  core.members.probe(core.members.io_timeout());
  std::unique_lock lock(core.mutex);
  if (core.space.can_seal()) core.filler.seal();
  RCFS_TRY(core.filler.drain(lock));
  const bool frees_stripes = core.ledger.has_emptied();
  lock.unlock();
  // The last root tells the next open that no data stripe is left over, so they go before it.
  if (frees_stripes || !core.reclaimer.all_released()) RCFS_TRY(core.committer.commit(Depth::checkpoint));
  core.free_released();
  return core.committer.commit(Depth::last);
}

PoolId Pool::id() const { return core_->store.pool(); }

bool Pool::writable() const { return core_->writable; }

const Environment& Pool::environment() const { return core_->environment; }

std::uint64_t Pool::stripe_capacity() const { return core_->full().capacity(); }

View Pool::view() { return View(*core_); }

Result<Transaction> Pool::begin(Purpose purpose, std::uint64_t payload_bytes) {
  PoolCore& core = *core_;
  if (!core.writable) return fail(std::errc::read_only_file_system, "the pool is open read-only");
  // Changes that cannot become durable are refused, except those that may make the room which is lacking.
  if (const Status last = core.committer.last_outcome();
      !last && (purpose != Purpose::shrink || last.error().code != std::errc::no_space_on_device)) {
    RCFS_TRY(checkpoint());
  }
  // A stripe that another writer seals meanwhile counts twice, so a refusal takes figures from a quiet
  // moment.
  constexpr int kMostGatherings = 16;
  int gatherings = 0;
  StripeId gathered_at;
  bool has_squeezed = false;
  std::unique_lock lock(core.mutex);
  while (true) {
    RCFS_TRY(core.members.check_writable());
    if (core.records.uncommitted_bytes() > uncommitted_limit(core.full())) {
      ++core.transactions;  // so that the commit is not taken for done
      lock.unlock();
      RCFS_TRY(sync());
      lock.lock();
    } else if (core.filler.stripes_sealed_by(payload_bytes) > 0 && !core.filler.has_slot()) {
      RCFS_TRY(as_callers_error(core.filler.wait_for_slot(lock)));
    } else if (const auto verdict = core.space.judge(purpose, payload_bytes);
               verdict == SpaceBudget::Verdict::fits) {
      return Transaction(core, std::move(lock));
    } else if (gatherings == 0 || (verdict == SpaceBudget::Verdict::full && gatherings < kMostGatherings &&
                                   gathered_at != core.filler.next().stripe)) {
      ++gatherings;
      gathered_at = core.filler.next().stripe;
      lock.unlock();
      RCFS_TRY(as_callers_error(gather_room(core, purpose)));
      lock.lock();
    } else if (verdict == SpaceBudget::Verdict::full && !std::exchange(has_squeezed, true) &&
               core.space.can_rewrite_catalog()) {
      lock.unlock();
      if (core.catalog->squeeze()) RCFS_TRY(checkpoint());
      lock.lock();
    } else if (verdict == SpaceBudget::Verdict::full) {
      return fail(std::errc::no_space_on_device, "the pool is full");
    } else {
      return fail(std::errc::resource_unavailable_try_again, "the pool's free room is among dead bytes");
    }
  }
}

Status Pool::sync() {
  const Traffic::Request request(core_->store.traffic());
  return core_->writable ? as_callers_error(core_->committer.commit(Depth::frame)) : Status{};
}

Status Pool::checkpoint() {
  if (!core_->writable) return {};
  RCFS_TRY(as_callers_error(core_->committer.commit(Depth::checkpoint)));
  core_->free_released();
  return {};
}

Result<std::vector<Buffer>> Pool::read(const PinnedRun& run) {
  if (!run.stripe->in_memory()) return as_callers_error(core_->cache.read(run));
  return std::vector{run.stripe->payload().slice(run.location.offset.value, run.location.length)};
}

void Pool::prefetch(const PinnedRun& run) {
  if (!run.stripe->in_memory()) core_->cache.prefetch(run);
}

Usage Pool::usage() {
  const std::scoped_lock lock(core_->mutex);
  return core_->space.usage();
}

const std::vector<std::string>& Pool::unused_places() const { return core_->unused_places; }

Result<PoolStatus> Pool::status() { return assess(*core_, Effort::whole); }

PoolStatus Pool::glance() { return assess(*core_, Effort::bounded); }

Result<std::vector<StripeUse>> Pool::sparsest_stripes(std::size_t most) {
  const std::scoped_lock lock(core_->mutex);
  return core_->ledger.sparsest(most);
}

std::uint64_t Pool::dead_bytes() {
  const std::scoped_lock lock(core_->mutex);
  const ledger::Totals& totals = core_->ledger.totals();
  const std::uint64_t unsealed =
      core_->filler.sealed_count() * stripe_capacity() + core_->filler.next().offset.value;
  return subtract_or_zero(core_->ledger.as_payload(totals.coded) + unsealed, totals.live);
}

Result<std::vector<Location>> Pool::lost_runs(StripeId after, std::size_t most) {
  const std::scoped_lock lock(core_->mutex);
  return core_->ledger.lost_runs(after, most);
}

Status Pool::for_each_live_stripe(const std::function<Status(StripeId, std::uint64_t)>& visit) {
  constexpr std::size_t kStep = 256;
  for (StripeId next;;) {
    std::unique_lock lock(core_->mutex);
    const std::vector<StripeUse> stripes = RCFS_TRY(core_->ledger.live_stripes(next, kStep));
    lock.unlock();
    for (const StripeUse& stripe : stripes) RCFS_TRY(visit(stripe.id, stripe.live));
    if (stripes.size() < kStep) return {};
    next = stripes.back().id.next();
  }
}

Result<JobReport> Pool::repair(const RepairOptions& options) {
  JobRequest request{JobKind::repair, static_cast<const JobOptions&>(options),
                     [&] { return plan_repair(*core_, options); }, options.look_in,
                     options.onto.size() + (options.spare ? 1 : 0)};
  request.places.insert(request.places.end(), options.onto.begin(), options.onto.end());
  return run_job(*core_, request);
}

Result<JobReport> Pool::add(const std::vector<std::string>& locations, const JobOptions& options) {
  return run_job(*core_, {JobKind::add, options,
                          [&] { return plan_addition(*core_, locations, options.force); }, locations, 0});
}

Result<JobReport> Pool::remove(const std::vector<std::string>& members, const JobOptions& options) {
  return run_job(
      *core_, {JobKind::remove, options, [&] { return plan_removal(*core_, members); }, {}, members.size()});
}

Result<JobReport> Pool::rebalance(const JobOptions& options) {
  return run_job(*core_, {JobKind::rebalance, options, [&] { return plan_rebalance(*core_); }, {}, 0});
}

Result<JobReport> Pool::recode(const CodeChoice& choice, const JobOptions& options) {
  return run_job(*core_, {JobKind::recode, options, [&] { return plan_recode(*core_, choice); }, {}, 0});
}

Result<ScrubReport> Pool::scrub(const ProgressHandler& progress, std::uint64_t rate_limit) {
  ScrubReport report;
  RCFS_TRY(run_on_board(*core_, JobKind::scrub, JobBoard::Starter::command, progress,
                        [&](const Tick& tick) -> Status {
                          report = RCFS_TRY(scrub_pool(*core_, rate_limit, tick));
                          return {};
                        }));
  return report;
}

Result<std::optional<JobKind>> Pool::cancel() { return cancel_jobs(*core_); }

void Pool::stop_jobs() { core_->board.close(); }

Status Pool::maintain() { return core_->maintenance.run_round(); }

}  // namespace rcfs
