#include "rcfs/fs/pool/maintenance.h"

#include <algorithm>

#include "rcfs/base/log.h"
#include "rcfs/fs/pool/audit.h"
#include "rcfs/fs/pool/mender.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/root_slots.h"

namespace rcfs {
namespace {

constexpr unsigned kRoundsAfterFailedAudit = 1000;

}  // namespace

Maintenance::Maintenance(PoolCore& core) : core_(core), aside_("rcfs-tend", 3) {}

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
  auto due = std::chrono::steady_clock::now() + period;
  run_aside(healing_, &Maintenance::heal);
  while (true) {
    {
      std::unique_lock lock(mutex_);
      woken_.wait_until(lock, due, [this] { return stopping_ || hurried_; });
    }
    if (stopping_) return;
    hurried_ = false;
    const auto now = std::chrono::steady_clock::now();
    if (now < due) {
      report(core_.committer.commit(Committer::Depth::frame));
      continue;
    }
    due = now + period;
    run_aside(watching_, &Maintenance::watch_members);
    run_aside(healing_, &Maintenance::heal);
    report(commit());
    run_aside(freeing_, &Maintenance::free_stripes);
  }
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

Status Maintenance::commit() {
  if (!core_.writable) return {};
  bool frees_stripes = false;
  {
    const std::scoped_lock lock(core_.mutex);
    frees_stripes = core_.ledger.has_emptied();
  }
  const bool deep = frees_stripes || core_.committer.wants_checkpoint();
  return core_.committer.commit(deep ? Committer::Depth::checkpoint : Committer::Depth::frame);
}

Status Maintenance::free_stripes() {
  core_.free_released();
  return {};
}

// One bad sector does not fail a member. It fails when not even its roots can be read.
Status Maintenance::watch_members() {
  Members& members = core_.members;
  std::vector<Members::Link> suspects = members.online();
  std::erase_if(suspects, [](const Members::Link& link) { return link.reach != Reach::suspect; });
  std::vector<std::shared_ptr<Backend>> backends;
  backends.reserve(suspects.size());
  for (const Members::Link& link : suspects) backends.push_back(link.backend);
  const std::vector<SlotPair> pairs = read_root_slots(backends, members.io_timeout());
  for (std::size_t i = 0; i < suspects.size(); ++i) {
    const auto answers = [](const Result<RootSlot>& slot) {
      return slot || slot.error().code == std::errc::bad_message;
    };
    if (std::ranges::any_of(pairs[i].slots, answers)) {
      members.update(suspects[i].id, [](Member& member) { member.suspect = false; });
    } else {
      members.fail(suspects[i].id, pairs[i].slots[0].error());
    }
  }
  members.probe(members.io_timeout());
  return {};
}

Status Maintenance::heal() {
  const std::unique_lock job(core_.job_mutex, std::try_to_lock);
  if (!job || !core_.writable || !core_.members.check_writable()) return {};
  const auto go_on = [this] { return !stopping_; };
  RCFS_TRY(heal_damage_met(core_, go_on));
  if (rounds_until_audit_ > 0) {
    --rounds_until_audit_;
    return {};
  }
  const Result<std::uint64_t> audited = audit_members(core_, AuditScope::marked_members, go_on);
  if (!audited) rounds_until_audit_ = kRoundsAfterFailedAudit;
  RCFS_TRY(audited);
  return {};
}

}  // namespace rcfs
