#include "rcfs/tests/simulation/timeline.h"

#include <algorithm>

namespace rcfs::simulation {
namespace {

using Mode = OpenOptions::Mode;

// In the aftermath of a crash, the power is cut again at one in so many writes.
constexpr std::uint64_t kNestedOdds = 80;
constexpr unsigned kDeepest = 2;
// Recodes only ever enlarge stripes, and the workload does not follow them beyond this.
constexpr std::uint64_t kLargestScale = 128 * kKiB;

Trace indented(const Trace& trace, unsigned depth) {
  if (!trace) return {};
  return [trace, indent = std::string(std::size_t{4} * depth, ' ')](std::string_view line) {
    trace(indent + std::string(line));
  };
}

}  // namespace

Timeline::Timeline(const Setting& setting, Shelf shelf, History history, Dice dice, unsigned depth)
    : setting_(setting),
      counts_(*setting.counts),
      trace_(indented(setting.plan.trace, depth)),
      depth_(depth),
      dice_(dice),
      branch_seed_(dice_.next()),
      machine_(std::move(shelf), dice_.fork(), trace_),
      history_(std::move(history)) {}

// Makes a call, and then examines the crash points within it and just after it. Yields whether it succeeded
// and the timeline went on from its end. If not, the mount may be gone.
bool Timeline::act(std::string_view what, const std::function<Status()>& call, bool may_fill) {
  if (!what.empty()) note(trace_, "{}", what);
  const Status outcome = call();
  if (!outcome) {
    const std::string cause = describe(outcome.error());
    note(trace_, "that failed: {}", cause);
    require(is_excused(outcome.error(), may_fill), "{} failed: {}", what.empty() ? "an operation" : what,
            cause);
  }
  const std::vector<Shelf> cuts = std::exchange(machine_.cuts, {});
  const std::shared_ptr<const Model> durable = std::exchange(made_durable_, nullptr);
  branch(cuts);
  if (!cuts.empty() && !in_job_ && dice_.one_in(crash_odds_)) {
    const std::uint64_t chosen = dice_.below(cuts.size());
    note(trace_, "the power fails for good, at change {} of that call", chosen + 1);
    lose_power(cuts[chosen]);
    return false;
  }
  if (durable) history_.moments = {durable};
  if (!cuts.empty()) branch({machine_.shelf});
  if (!outcome && outcome.error().code == std::errc::io_error && !in_job_ && dice_.one_in(3)) kill();
  // What was acknowledged in spite of a failed write is the likeliest to lack a copy.
  if (durable && mount_ && std::exchange(machine_.failed_writes, 0) > 0) {
    Machine copy(machine_.shelf, dice_, trace_);
    check_journal_is_whole(copy);
    check_live_tolerance();
  }
  return outcome.has_value();
}

bool Timeline::is_excused(const Error& error, bool may_fill) {
  if (error.code == std::errc::operation_canceled) return true;
  if (error.code == std::errc::no_space_on_device) {
    if (may_fill && setting_.tight) ++counts_.refusals_when_full;
    return machine_.feigned_full || (may_fill && setting_.tight);
  }
  // All else needs a quorum that the faults can have broken.
  return !calm_ && !quorum_waived_ && machine_.shelf.trusted().size() <= machine_.shelf.faults() &&
         (!mount_ || !status().writable);
}

void Timeline::branch(const std::vector<Shelf>& cuts) {
  const Plan& plan = setting_.plan;
  for (const Shelf& cut : cuts) {
    Dice dice = Dice(branch_seed_ + ++cuts_seen_).fork();
    const bool sampled = dice.one_in(depth_ == 0 ? plan.one_in : kNestedOdds);
    if (depth_ == 0 && plan.only_write ? cuts_seen_ != plan.only_write : !sampled || depth_ == kDeepest)
      continue;
    note(trace_, "crash point at write {}, change {} of that call", cuts_seen_, &cut - cuts.data() + 1);
    ++counts_.crash_points;
    if (depth_ > 0) ++counts_.nested_crash_points;
    if (depth_ == 0) setting_.at_write(cuts_seen_);
    Timeline aftermath(setting_, cut, history_, dice, depth_ + 1);
    aftermath.before_job_ = before_job_;
    aftermath.survive_crash();
    if (depth_ == 0) setting_.at_write(std::nullopt);
  }
}

void Timeline::lose_power(Shelf cut) {
  kill();
  machine_.shelf = std::move(cut);
  machine_.shelf.cut_power(dice_);
}

void Timeline::survive_crash() {
  machine_.shelf.cut_power(dice_);
  if (const auto before = std::exchange(before_job_, nullptr)) {
    ++counts_.live["crash points in a job or in unaided maintenance"];
    check_protection_kept(*before, machine_.shelf);
  }
  if (dice_.one_in(2)) machine_.shelf.calm(dice_);
  if (dice_.one_in(3)) bring_members_back();
  if (!dice_.one_in(6)) take_members_away();
  const PoolStatus seen = check_read_only(machine_, history_);
  if (dice_.one_in(3)) check_copies_are_real(machine_);
  if (seen.tolerates > 0) {
    ++counts_.tolerance_checks;
    check_tolerance(machine_, seen, history_, dice_);
  }
  mount(/*unaided=*/dice_.one_in(2));
  if (dice_.one_in(3)) {
    for (int i = 0; i < 3 && mount_; ++i) work();
    if (mount_) maintain();
    if (mount_) sync(/*checkpoint=*/false);
    kill();
    // Those that were away now return, with whatever the crash left on them.
    bring_members_back();
    check_read_only(machine_, history_);
  }
  if (dice_.one_in(8)) return_to_health();
}

void Timeline::mount(bool unaided) {
  constexpr int kAttemptsAmongFaults = 4;
  OpenOptions options;
  options.unaided = unaided;
  if (setting_.tight && !setting_.reshaped) options.spare_after.reset();
  replaced_members_ = told_to_rest_ = false;
  for (int attempt = 0; !mount_; ++attempt) {
    if (attempt == kAttemptsAmongFaults) machine_.shelf.calm(dice_);
    require(attempt < 100, "the pool cannot be mounted");
    machine_.feigned_full = false;
    quorum_waived_ = attempt > 0 || dice_.one_in(4);
    act(quorum_waived_ ? "mount degraded" : "mount", [&]() -> Status {
      mount_ = RCFS_TRY(Mount::open(machine_, quorum_waived_ ? Mode::write_degraded : Mode::write, options));
      made_durable_ = history_.recognise(*mount_->tree);
      const std::vector<MemberStatus> members = status().members;
      require(quorum_waived_ || 2 * std::ranges::count(members, MemberState::missing, &MemberStatus::state) <
                                    std::ssize(members),
              "a writable mount began without a majority");
      return {};
    });
  }
  trust_members();
  workload_ = std::make_unique<Workload>(*mount_->tree, history_, dice_.fork(),
                                         std::min(mount_->pool->stripe_capacity(), kLargestScale),
                                         setting_.tight, trace_);
}

void Timeline::unmount() {
  pins_.clear();
  act("unmount", [&]() -> Status {
    RCFS_TRY(mount_->close());
    made_durable_ = history_.moments.back();
    return {};
  });
  kill();
}

void Timeline::kill() {
  if (!mount_) return;
  counts_.bytes_cleaned += mount_->tree->write_counts().moved;
  const std::uint64_t changes = machine_.changes;
  pins_.clear();
  workload_.reset();
  mount_.reset();
  require(machine_.changes == changes, "destroying a pool wrote to a disk");
}

PoolStatus Timeline::status() const { return require_ok(mount_->pool->status(), "status"); }

void Timeline::work() {
  const InodeId before = history_.highest_inode;
  const Workload::Outcome outcome = workload_->step();
  // At a crash point within the call, its inode's number has not been given out yet.
  const InodeId after = std::exchange(history_.highest_inode, before);
  if (act({}, [&] { return outcome.status; }, outcome.grows)) history_.highest_inode = after;
}

void Timeline::sync(bool checkpoint) {
  act(checkpoint ? "checkpoint" : "sync", [&]() -> Status {
    RCFS_TRY(checkpoint ? mount_->pool->checkpoint() : mount_->tree->sync());
    made_durable_ = history_.moments.back();
    return {};
  });
}

void Timeline::clean() {
  const auto maintain_tree = [&]() -> Status {
    RCFS_TRY(mount_->tree->maintain());
    return {};
  };
  act("maintain the tree", maintain_tree, /*may_fill=*/true);
}

void Timeline::check_live_tolerance() {
  const PoolStatus seen = status();
  require(seen.state != PoolState::damaged && seen.state != PoolState::unavailable,
          "status reports a loss, though the faults are within the code's tolerance");
  ++counts_.tolerance_checks;
  check_tolerance(machine_, seen, history_, dice_);
  require(
      !seen.writable || quorum_waived_ || replaced_members_ || 2 * count_away(seen) <= seen.members.size(),
      "writes go on with fewer than half the members");
  Machine copy(machine_.shelf, dice_.fork(), trace_);
  check_copies_are_real(copy);
}

void Timeline::step() {
  const std::uint64_t roll = dice_.below(setting_.reshaped ? 112 : 106);
  if (roll < 52) return work();
  if (roll < 66) return sync(/*checkpoint=*/roll < 55);
  if (roll < 71) return maintain();
  if (roll < 77) return clean();
  if (roll < 86) return strike();
  if (roll < 88) return send_member_away();
  if (roll < 91) return welcome_members();
  if (roll < 92) return pull_every_cable();
  if (roll < 95) return check_live_tolerance();
  if (roll < 97) return void(run_job(plan_repair(/*all=*/false), Company::trouble));
  if (roll < 98) return void(run_job(plan_scrub(), Company::trouble));
  if (roll < 100) return return_to_health();
  if (roll < 101) return toggle_slow_reader();
  if (roll < 104) return unmount();
  if (roll >= 106) return run_jobs();
  note(trace_, "kill the process");
  kill();
}

void Timeline::live(std::uint64_t steps) {
  crash_odds_ = 12;
  for (std::uint64_t done = 0; done < steps; ++done) {
    if (!mount_) {
      if (dice_.one_in(2)) bring_members_back();
      if (dice_.one_in(2)) strike();
      mount(/*unaided=*/dice_.one_in(2));
    }
    step();
  }
  return_to_health();
  if (setting_.reshaped) reshape_in_peace();
  split_and_rejoin();
}

}  // namespace rcfs::simulation
