#include "rcfs/fs/pool/jobs/stripe_walk.h"

#include <algorithm>
#include <deque>

#include "rcfs/fs/pool/jobs/job_depth.h"
#include "rcfs/fs/pool/pool_core.h"

namespace rcfs {
namespace {

using Clock = Throttle::Clock;

constexpr std::uint64_t kMemoryInFlight = 256 * kMiB;
constexpr std::size_t kMostUnreported = 256;
constexpr std::size_t kRecordsAtOnce = 256;
constexpr std::chrono::milliseconds kLongestSilence{100};

// Where every stripe is on every member, a few keep them all busy. Otherwise it takes more.
std::size_t most_in_flight(PoolCore& core) {
  const std::size_t online = core.members.attendance().online;
  return online <= core.full().code.n ? 4 : std::min<std::size_t>(2 * online, 32);
}

JobDepth depth_for(PoolCore& core) {
  const bool any_is_far = std::ranges::any_of(core.members.online(), [](const Members::Link& link) {
    return link.backend->distance() != Distance::local;
  });
  return {core.environment.threads ? most_in_flight(core) : 1, any_is_far, core.members.io_timeout()};
}

struct Task {
  Task(StripeRecord stripe, Remedy cure, const Coding& full)
      : record(std::move(stripe)), remedy(std::move(cure)) {
    const Coding& coding = record.coding;
    const std::uint64_t repair = coding.symbol_size * codec::shape_of(coding.code).repair_reads;
    expected_bytes = remedy.verify ? coding.coded_size() : remedy.rewrite ? record.length : repair;
    memory = expected_bytes + (remedy.rewrite ? full.coded_size() : coding.body_size(0));
  }

  const StripeRecord record;
  const Remedy remedy;
  std::uint64_t expected_bytes = 0;
  std::uint64_t memory = 0;
  std::optional<Result<Mending>> outcome;
};

class Pipeline {
 public:
  Pipeline(PoolCore& core, Throttle& throttle, const StripeWalk& walk)
      : core_(core),
        throttle_(throttle),
        walk_(walk),
        depth_(depth_for(core)),
        workers_("rcfs-mend", core.environment.threads ? depth_.most() : 0) {}

  Status offer(const StripeRecord& record) {
    std::optional<Remedy> remedy = walk_.choose(record);
    if (!remedy) return core_.environment.threads ? break_silence() : Status{};
    const auto task = std::make_shared<Task>(record, std::move(*remedy), core_.full());
    RCFS_TRY(report_until([&] { return start_of(*task); }));
    std::unique_lock lock(mutex_);
    ++running_;
    memory_ += task->memory;
    throttle_.started(task->expected_bytes, Clock::now());
    tasks_.push_back(task);
    lock.unlock();
    workers_.run([this, task] { carry_out(*task); });
    return report();
  }

  Status finish() {
    return report_until([this] { return tasks_.empty() ? throttle_.paid_up() : Clock::time_point::max(); });
  }

 private:
  // Needs `mutex_`.
  Clock::time_point start_of(const Task& task) {
    const bool crowded =
        running_ >= depth_.allowed() || (running_ > 0 && memory_ + task.memory > kMemoryInFlight);
    if (crowded || tasks_.size() >= kMostUnreported) return Clock::time_point::max();
    return core_.environment.threads ? throttle_.next_start(running_, Clock::now()) : throttle_.paid_up();
  }

  void carry_out(Task& task) {
    const Clock::time_point started = Clock::now();
    Result<Mending> outcome = mend_stripe(core_, task.record, task.remedy);
    const std::scoped_lock lock(mutex_);
    const Clock::time_point now = Clock::now();
    throttle_.ended(task.expected_bytes, outcome ? outcome->total_read() : 0, now - started, now);
    depth_.note_stripe(now - started);
    task.outcome = std::move(outcome);
    --running_;
    memory_ -= task.memory;
    ended_.notify_one();
  }

  // `moment` is asked under the lock, each time that a stripe ends.
  template <typename Moment>
  Status report_until(const Moment& moment) {
    while (true) {
      RCFS_TRY(report());
      std::unique_lock lock(mutex_);
      if (!tasks_.empty() && tasks_.front()->outcome) continue;
      const Clock::time_point until = moment();
      if (until <= Clock::now()) return {};
      ended_.wait_until(lock, std::min(until, last_heard_ + kLongestSilence));
      lock.unlock();
      RCFS_TRY(break_silence());
    }
  }

  Status break_silence() {
    if (Clock::now() < last_heard_ + kLongestSilence) return {};
    last_heard_ = Clock::now();
    return walk_.waiting();
  }

  Status report() {
    while (true) {
      std::unique_lock lock(mutex_);
      if (tasks_.empty() || !tasks_.front()->outcome) return {};
      const std::shared_ptr<Task> task = std::move(tasks_.front());
      tasks_.pop_front();
      lock.unlock();
      const Mending mending = RCFS_TRY(std::move(*task->outcome));
      last_heard_ = Clock::now();
      RCFS_TRY(walk_.mended(task->record, mending));
      if (mending.out_of_space) RCFS_TRY(try_alone(*task));
    }
  }

  // The room may be booked by other stripes, or held by copies that only a checkpoint frees.
  Status try_alone(const Task& task) {
    workers_.drain();
    if (core_.committer.wants_checkpoint()) RCFS_TRY(core_.committer.commit(Committer::Depth::checkpoint));
    core_.reclaimer.collect_data();
    core_.members.probe(core_.members.io_timeout());
    const std::optional<StripeRecord> record = RCFS_TRY(read_again(task.record));
    if (!record) return {};
    const Mending mending = RCFS_TRY(mend_stripe(core_, *record, task.remedy));
    RCFS_TRY(walk_.mended(*record, mending));
    if (!mending.out_of_space) return {};
    return fail(std::errc::no_space_on_device,
                "no backend has room for the next fragment; delete files or add a backend, and run it again");
  }

  Result<std::optional<StripeRecord>> read_again(const StripeRecord& record) {
    if (record.holds_catalog()) return core_.files->stripe_of(record.version);
    const std::scoped_lock lock(core_.mutex);
    return core_.ledger.find(record.id);
  }

  PoolCore& core_;
  Throttle& throttle_;
  const StripeWalk& walk_;
  JobDepth depth_;
  Clock::time_point last_heard_ = Clock::now();

  std::mutex mutex_;  // guards the throttle, the next three and the tasks' outcomes
  std::deque<std::shared_ptr<Task>> tasks_;
  std::size_t running_ = 0;
  std::uint64_t memory_ = 0;
  std::condition_variable ended_;
  ThreadPool workers_;  // last, so that its jobs end before the rest goes
};

}  // namespace

Status for_each_data_stripe(PoolCore& core, StripeId first, const StripeVisitor& visit) {
  std::unique_lock lock(core.mutex);
  if (core.writable) RCFS_TRY(core.filler.drain(lock));
  const StripeId limit = core.filler.next().stripe;
  while (true) {
    const std::vector<StripeRecord> records = RCFS_TRY(core.ledger.stripes(first, limit, kRecordsAtOnce));
    if (records.empty()) return {};
    lock.unlock();
    for (const StripeRecord& record : records) RCFS_TRY(visit(record));
    first = records.back().id.next();
    lock.lock();
  }
}

Status walk_catalog_stripes(PoolCore& core, Throttle& throttle, const StripeWalk& walk) {
  const std::shared_ptr<void> hold = core.catalog->hold_tables();
  core.files->await_stores();
  Pipeline pipeline(core, throttle, walk);
  for (const StripeRecord& table : core.files->stripes()) RCFS_TRY(pipeline.offer(table));
  return pipeline.finish();
}

Status walk_data_stripes(PoolCore& core, Throttle& throttle, StripeId first, const StripeWalk& walk) {
  Pipeline pipeline(core, throttle, walk);
  RCFS_TRY(
      for_each_data_stripe(core, first, [&](const StripeRecord& record) { return pipeline.offer(record); }));
  return pipeline.finish();
}

}  // namespace rcfs
