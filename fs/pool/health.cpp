#include "rcfs/fs/pool/health.h"

#include <algorithm>
#include <thread>

#include "rcfs/fs/pool/jobs/balance.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

constexpr std::size_t kCensusStep = 1024;
constexpr std::size_t kStepsOfBoundedEffort = 4;
// The pool's lock is not fair: taken again at once, it would elude those who wait for it.
constexpr std::chrono::microseconds kPauseBetweenSteps{50};
constexpr std::chrono::milliseconds kProbePatience{1000};

MemberState state_of(const Member& member, const Tally& tally) {
  if (member.failed) return MemberState::failed;
  if (member.backend == nullptr) return MemberState::missing;
  if (member.entry.rebuilding) return MemberState::rebuilding;
  if (member.entry.rolled_back) return MemberState::stale;
  return member.entry.behind && tally.vacant_bytes > 0 ? MemberState::stale : MemberState::online;
}

std::string_view kind_of_device(std::string_view disk) {
  if (disk.starts_with("host:")) return "far machine";
  return disk.starts_with("s3:") ? "S3 endpoint" : "device";
}

void warn_of_shared_devices(std::span<const Member> members, unsigned losses,
                            std::vector<std::string>& warnings) {
  std::map<std::string, std::vector<std::string>> by_device;
  for (const Member& member : members) {
    if (member.online()) by_device[member.place.disk].push_back(member.entry.location);
  }
  for (const auto& [device, locations] : by_device) {
    if (locations.size() < 2) continue;
    std::string names = locations.front();
    for (const std::string& location : std::span(locations).subspan(1)) names += ", " + location;
    warnings.push_back(fmt::format(
        "{} share one {}. If it fails, {} backends are lost at once, and the pool survives the loss of "
        "{}{}",
        names, kind_of_device(device), locations.size(), losses,
        locations.size() > losses ? ": the data would be gone" : ""));
  }
}

// Negative if something cannot be read now.
int spare_members(const PoolCore& core, const Roster& roster, const Tally& tally) {
  const auto counts = [&](MemberId id) { return roster.online.contains(id) && !roster.doubted.contains(id); };
  int spare = static_cast<int>(core.members.losses()) - static_cast<int>(roster.staying.size()) +
              static_cast<int>(std::ranges::count_if(roster.online, counts));
  if (!tally.stripes_by_spare.empty())
    spare = std::min(spare,
                     tally.unreadable_stripes > 0 ? -1 : std::max(tally.stripes_by_spare.begin()->first, 0));
  if (const std::optional<JournalLog> journal = core.committer.root().journal) {
    const auto copies = std::ranges::count_if(journal->members, counts);
    const auto whole = std::ranges::count_if(
        journal->members, [&](MemberId id) { return counts(id) && !core.short_logs.contains(id); });
    spare = std::min({spare, static_cast<int>(copies) - 1, std::max(static_cast<int>(whole) - 1, 0)});
  }
  const auto away = static_cast<int>(roster.staying.size() - roster.online.size());
  return std::min(spare, std::max(core.tolerance_cap - away, 0));
}

// Without the members that hold the root, the others would show an older pool, of which the tally says
// nothing.
int spare_roots(std::span<const Member> members) {
  const auto holds_root = [](const Member& member) { return member.online() && !member.lacks_root; };
  return std::max(static_cast<int>(std::ranges::count_if(members, holds_root)) - 1, 0);
}

Result<bool> has_lost_data(PoolCore& core) {
  const std::scoped_lock lock(core.mutex);
  return core.catalog_damaged || RCFS_TRY(core.ledger.has_lost_runs());
}

MemberStatus describe_member(const PoolCore& core, const Member& member, const Tally& tally) {
  MemberStatus status;
  status.id = member.entry.id;
  status.path = member.entry.location;
  status.state = state_of(member, tally);
  status.used_bytes = tally.held_by(member.entry.id);
  status.free_bytes = member.online() ? member.available : 0;
  status.errors = member.entry.errors;
  status.problem = member.online() && member.suspect ? "a read of it was slow or failed" : member.problem;
  status.leaving = member.entry.leaving;
  status.left_out = member.left_out;
  if (!member.online() && !member.left_out)
    status.spared_in = core.steward.patience_left(member.entry.time_away);
  return status;
}

auto is_news_of(const std::string& location, const PoolCore& core) {
  return [&](const std::string& warning) {
    return warning.starts_with(location + " is ") && std::ranges::count(core.warnings, warning) > 0;
  };
}

std::uint64_t gain_from_rebalance(const PoolCore& core, const Tally& tally) {
  const Attendance attendance = core.members.attendance();
  if (attendance.away() > 0 || attendance.leaving > 0 || tally.bytes_to_recode > 0 || tally.owed_bytes > 0)
    return 0;
  return Balance(core.members.rooms(), tally, core.full(),
                 core.checkpoint_reserve() + journal_limit(core.full()))
      .gain();
}

struct Count {
  Tally tally;
  bool whole = false;
};

Result<Count> count_stripes(PoolCore& core, Effort effort) {
  Count count;
  Roster roster;
  for (std::size_t step = 1;; ++step) {
    std::unique_lock lock(core.mutex);
    roster = core.roster();
    core.census.use_roster(roster);
    if (core.census.position() != kNoStripeLimit) {
      const auto records = RCFS_TRY(core.ledger.stripes(core.census.position(), kNoStripeLimit, kCensusStep));
      core.census.advance(records, records.size() < kCensusStep ? kNoStripeLimit : records.back().id.next());
    }
    count.whole = core.census.position() == kNoStripeLimit;
    if (count.whole || (effort == Effort::bounded && step == kStepsOfBoundedEffort)) {
      count.tally = core.census.tally();
      break;
    }
    lock.unlock();
    if (core.environment.threads) std::this_thread::sleep_for(kPauseBetweenSteps);
  }
  for (const StripeRecord& table : core.files->stripes()) count.tally.count(table, roster, /*add=*/true);
  if (const auto checkpoint = core.committer.root().checkpoint)
    count.tally.count(*checkpoint, roster, /*add=*/true);
  return count;
}

}  // namespace

Result<Tally> tally_stripes(PoolCore& core) { return RCFS_TRY(count_stripes(core, Effort::whole)).tally; }

std::optional<JobStatus> unfinished_job(const PoolCore& core, const Tally& tally) {
  const auto is_being_replaced = [&](const Member& member) {
    const MemberEntry& entry = member.entry;
    return member.online() ? entry.rebuilding : entry.retired && !entry.dropped && tally.fillable_bytes > 0;
  };
  const std::array<std::pair<JobKind, bool>, 5> jobs{{
      {JobKind::repair, std::ranges::any_of(core.members.snapshot(), is_being_replaced)},
      {JobKind::recode, core.recoding},
      {JobKind::remove, core.members.attendance().leaving > 0},
      {JobKind::rebalance, core.rebalancing},
      {JobKind::scrub, core.scrub_unfinished},
  }};
  for (const auto& [kind, begun] : jobs) {
    if (!begun) continue;
    JobStatus job;
    job.kind = kind;
    job.problem = core.board.problem_of(kind);
    return job;
  }
  return std::nullopt;
}

PoolStatus assess(PoolCore& core, Effort effort) {
  core.members.probe(std::min(kProbePatience, core.members.io_timeout() / 2));
  const Result<Count> counted = count_stripes(core, effort);
  const Tally tally = counted ? counted->tally : Tally{};
  const std::vector<Member> members = core.members.snapshot();
  const Roster roster = Roster::of(members, core.full());
  const unsigned losses = core.members.losses();

  PoolStatus status;
  status.id = core.store.pool();
  status.code = core.full().code;
  status.fragment_size = core.full().body_size();
  status.provisional = counted && !counted->whole;
  status.warnings = core.warnings;
  const Status writable = core.members.check_writable();
  status.writable = core.writable && writable;
  if (core.writable && !writable) status.warnings.push_back(describe(writable.error()));
  const Status committed = core.committer.last_outcome();
  if (writable && !committed) {
    status.warnings.push_back(fmt::format("changes cannot be made durable: {}", describe(committed.error())));
  }
  if (core.catalog_damaged) {
    status.warnings.emplace_back(
        "part of the catalog is damaged on every copy; copy out what can still be read");
  }
  warn_of_shared_devices(members, losses, status.warnings);

  const Result<bool> lost = counted ? has_lost_data(core) : std::unexpected(counted.error());
  if (!lost) status.warnings.push_back(describe(lost.error()));
  bool all_online = true;
  for (const Member& member : members) {
    // What was said of its place at the open no longer holds.
    if (member.online()) std::erase_if(status.warnings, is_news_of(member.backend->location(), core));
    if (roster.readable_retired.contains(member.entry.id) && tally.held_by(member.entry.id) > 0) {
      status.retired_paths.push_back(member.entry.location);
      status.warnings.push_back(
          fmt::format("{} is being replaced and is still read; keep it until the repair has ended",
                      member.entry.location));
    }
    if (member.entry.retired) continue;
    all_online &=
        status.members.emplace_back(describe_member(core, member, tally)).state == MemberState::online;
  }
  status.bytes_to_recode = tally.bytes_to_recode;
  status.gain_from_rebalance = status.provisional ? 0 : gain_from_rebalance(core, tally);
  status.job = core.board.running();
  if (!status.job) status.job = unfinished_job(core, tally);

  const int spare = std::min(spare_members(core, roster, tally), spare_roots(members));
  if (!lost || core.journal_lost || attendance_of(members).away() > losses) {
    status.state = PoolState::unavailable;
  } else if (*lost || spare < 0) {
    status.state = *lost ? PoolState::damaged : PoolState::unavailable;
  } else {
    // After a failed commit the tally is ahead of what a crash would leave, which may be weaker.
    status.tolerates = committed ? static_cast<unsigned>(spare) : 0;
    const bool whole = all_online && tally.vacant_bytes == 0 && status.tolerates == losses;
    status.state = whole ? PoolState::healthy : PoolState::degraded;
  }
  const std::scoped_lock lock(core.mutex);
  status.usage = core.space.usage();
  return status;
}

}  // namespace rcfs
