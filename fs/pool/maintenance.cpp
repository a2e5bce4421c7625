#include "rcfs/fs/pool/maintenance.h"

#include <algorithm>

#include "rcfs/base/log.h"
#include "rcfs/fs/pool/jobs/audit.h"
#include "rcfs/fs/pool/jobs/mender.h"
#include "rcfs/fs/pool/members/root_slots.h"
#include "rcfs/fs/pool/pool_core.h"

namespace rcfs {
namespace {

constexpr unsigned kRoundsAfterFailedAudit = 1000;
constexpr std::chrono::milliseconds kBeat{1000};
constexpr std::chrono::milliseconds kLongestWatchPeriod{2000};
constexpr unsigned kQuietBeatsBeforeSettling = 2;

}  // namespace

Maintenance::Maintenance(PoolCore& core) : core_(core), aside_("rcfs-tend", 4) {}

void Maintenance::start(std::chrono::milliseconds commit_interval) {
  timer_ = std::thread(&Maintenance::run, this, commit_interval);
}

void Maintenance::stop() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  woken_.notify_all();
  if (timer_.joinable()) timer_.join();
  aside_.drain();
}

void Maintenance::hurry() {
  if (hurried_.exchange(true)) return;
  const std::scoped_lock lock(mutex_);
  woken_.notify_all();
}

void Maintenance::run(std::chrono::milliseconds commit_interval) {
  // The commit itself takes time, and must end within the interval.
  const auto period = std::max(commit_interval * 4 / 5, std::chrono::milliseconds(1));
  const Deadline started = std::chrono::steady_clock::now();
  Deadline commit_due = started + period;
  Deadline watch_due = started;
  Deadline beat_due = started + kBeat;
  while (true) {
    {
      std::unique_lock lock(mutex_);
      woken_.wait_until(lock, std::min({commit_due, watch_due, beat_due}),
                        [this] { return stopping_ || hurried_; });
    }
    if (stopping_) return;
    const Deadline now = std::chrono::steady_clock::now();
    const auto is_due = [now](Deadline& due, std::chrono::milliseconds again) {
      if (now < due) return false;
      due = now + again;
      return true;
    };
    if (is_due(watch_due, std::min(period, kLongestWatchPeriod))) {
      run_aside(watching_, &Maintenance::watch_members);
      run_aside(healing_, &Maintenance::heal);
    }
    const bool hurried = hurried_.exchange(false);
    if (is_due(commit_due, period)) {
      report(commit());
      run_aside(freeing_, &Maintenance::free_stripes);
    } else if (hurried) {
      report(core_.committer.commit(Committer::Depth::frame));
    }
    if (is_due(beat_due, kBeat) && core_.writable) follow_up();
  }
}

// Once changes have stopped, what they left to do is done at once, so that the disks can sleep soon after.
void Maintenance::follow_up() {
  const bool idle = std::exchange(transactions_, core_.transactions) == core_.transactions;
  if (idle && core_.committer.last_outcome() && core_.members.check_writable() &&
      core_.committer.wants_checkpoint()) {
    report(commit());
    run_aside(freeing_, &Maintenance::free_stripes);
  }
  const std::uint64_t writes = core_.members.writes();
  quiet_beats_ =
      std::exchange(writes_, writes) == writes ? std::min(quiet_beats_, kQuietBeatsBeforeSettling) + 1 : 0;
  if (quiet_beats_ == kQuietBeatsBeforeSettling) run_aside(settling_, &Maintenance::settle);
}

// Nothing depends on it, so it fails no member.
Status Maintenance::settle() {
  for (const Members::Link& link : core_.members.online()) std::ignore = link.backend->settle();
  return {};
}

void Maintenance::run_aside(std::atomic<bool>& busy, Status (Maintenance::*step)()) {
  if (busy.exchange(true)) return;
  aside_.run([this, &busy, step] {
    report((this->*step)());
    busy = false;
  });
}

void Maintenance::report(const Status& outcome) {
  if (outcome || outcome.error().code == std::errc::operation_canceled) return;
  const std::string message = describe(outcome.error());
  const std::scoped_lock lock(mutex_);
  if (std::exchange(last_reported_, message) != message) log_event(Severity::error, message);
}

Status Maintenance::run_round() {
  RCFS_TRY(watch_members());
  RCFS_TRY(heal());
  RCFS_TRY(commit());
  return free_stripes();
}

Status Maintenance::commit() { return core_.writable ? core_.committer.commit_all_due() : Status{}; }

Status Maintenance::free_stripes() {
  core_.free_released();
  return {};
}

Status Maintenance::watch_members() {
  Members& members = core_.members;
  {
    std::vector<Members::Link> suspects = members.online();
    std::erase_if(suspects, [](const Members::Link& link) { return link.reach != Reach::suspect; });
    examine_members(members, suspects);
  }
  members.probe(members.io_timeout());
  const std::unique_lock membership(core_.membership_mutex, std::try_to_lock);
  if (!membership || !core_.writable) return {};
  RCFS_TRY(core_.homecoming.look({.only = core_.unaided ? std::nullopt : std::optional(kNoMember)}));
  return core_.steward.count_absences();
}

Status Maintenance::heal() {
  const auto go_on = [this] { return !stopping_; };
  const Status healed = heal_and_audit();
  if (core_.unaided) RCFS_TRY(core_.steward.run_due_jobs(go_on));
  return healed;
}

Status Maintenance::heal_and_audit() {
  const std::unique_lock job(core_.job_mutex, std::try_to_lock);
  if (!job || !core_.writable || !core_.members.check_writable()) return {};
  const auto go_on = [this] { return !stopping_ && core_.board.idle(); };
  RCFS_TRY(heal_damage_met(core_, go_on));
  if (rounds_until_audit_ > 0) {
    --rounds_until_audit_;
    return {};
  }
  const Result<std::uint64_t> lacking = audit_members(core_, AuditScope::marked_members, [&]() -> Status {
    if (go_on()) return {};
    return fail(std::errc::operation_canceled);
  });
  if (!lacking && lacking.error().code != std::errc::operation_canceled)
    rounds_until_audit_ = kRoundsAfterFailedAudit;
  if (RCFS_TRY(lacking) > 0) core_.steward.wake();
  return {};
}

}  // namespace rcfs
