#include "rcfs/fs/pool/health.h"

#include <algorithm>

#include "rcfs/fs/pool/pool_core.h"

namespace rcfs {
namespace {

constexpr std::size_t kCensusStep = 1024;
constexpr std::chrono::milliseconds kProbePatience{1000};

MemberState state_of(const Member& member, const Tally& tally) {
  if (member.backend == nullptr) return MemberState::missing;
  if (member.failed) return MemberState::failed;
  if (member.entry.rebuilding) return MemberState::rebuilding;
  if (member.rolled_back) return MemberState::stale;
  return member.entry.behind && tally.vacant_bytes > 0 ? MemberState::stale : MemberState::online;
}

void warn_of_shared_devices(std::span<const Member> members, unsigned losses,
                            std::vector<std::string>& warnings) {
  std::map<std::string, std::vector<std::string>> by_device;
  for (const Member& member : members) {
    if (member.online()) by_device[member.device].push_back(member.entry.location);
  }
  for (const auto& [device, locations] : by_device) {
    if (locations.size() < 2) continue;
    std::string names = locations.front();
    for (const std::string& location : std::span(locations).subspan(1)) names += ", " + location;
    warnings.push_back(fmt::format(
        "{} share one device. If it fails, {} members are lost at once, and the pool survives the loss of "
        "{}{}",
        names, locations.size(), losses, locations.size() > losses ? ": the data would be gone" : ""));
  }
}

// Negative if something cannot be read now.
int spare_members(const PoolCore& core, const Roster& roster, const Tally& tally) {
  const Root root = core.committer.root();
  int spare = static_cast<int>(root.full_coding.losses() + roster.online.size()) -
              static_cast<int>(roster.staying.size());
  if (!tally.stripes_by_spare.empty()) spare = std::min(spare, tally.stripes_by_spare.begin()->first);
  if (root.journal) {
    const auto copies =
        std::ranges::count_if(root.journal->members, [&](MemberId id) { return roster.online.contains(id); });
    const auto whole = std::ranges::count_if(root.journal->members, [&](MemberId id) {
      return roster.online.contains(id) && !core.short_logs.contains(id);
    });
    spare = std::min({spare, static_cast<int>(copies) - 1, std::max(static_cast<int>(whole) - 1, 0)});
  }
  return spare;
}

// Without the members that hold the root, the others would show an older pool, of which the tally says
// nothing.
int spare_roots(std::span<const Member> members) {
  const auto holds_root = [](const Member& member) { return member.online() && !member.lacks_root; };
  return std::max(static_cast<int>(std::ranges::count_if(members, holds_root)) - 1, 0);
}

Result<bool> has_lost_data(PoolCore& core) {
  const std::scoped_lock lock(core.mutex);
  return core.catalog_damaged || !RCFS_TRY(core.ledger.lost_runs({}, 1)).empty();
}

}  // namespace

Result<Tally> tally_stripes(PoolCore& core, const Roster& roster) {
  Tally tally;
  for (bool done = false; !done;) {
    const std::scoped_lock lock(core.mutex);
    core.census.use_roster(roster);
    if (core.census.position() != kNoStripeLimit) {
      const auto records = RCFS_TRY(core.ledger.stripes(core.census.position(), kNoStripeLimit, kCensusStep));
      core.census.advance(records, records.size() < kCensusStep ? kNoStripeLimit : records.back().id.next());
    }
    done = core.census.position() == kNoStripeLimit;
    if (done) tally = core.census.tally();
  }
  for (const StripeRecord& table : core.files->stripes()) tally.count(table, roster, /*add=*/true);
  if (const auto checkpoint = core.committer.root().checkpoint)
    tally.count(*checkpoint, roster, /*add=*/true);
  return tally;
}

PoolStatus assess(PoolCore& core) {
  core.members.probe(std::min(kProbePatience, core.members.io_timeout() / 2));
  const std::vector<Member> members = core.members.snapshot();
  Roster roster = Roster::of(members);
  for (const Member& member : members) {
    if (member.rolled_back) roster.online.erase(member.entry.id);
  }
  const unsigned losses = core.full.losses();

  PoolStatus status;
  status.id = core.store.pool();
  status.code = core.full.code;
  status.fragment_size = core.full.body_size();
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

  const Result<Tally> counted = tally_stripes(core, roster);
  const Result<bool> lost = counted ? has_lost_data(core) : std::unexpected(counted.error());
  if (!lost) status.warnings.push_back(describe(lost.error()));
  Tally tally = counted.value_or(Tally{});
  bool all_online = true;
  for (const Member& member : members) {
    if (member.entry.retired) continue;
    const MemberState state = state_of(member, tally);
    all_online &= state == MemberState::online;
    status.members.push_back({member.entry.id, member.entry.location, state,
                              tally.bytes_by_holder[member.entry.id], member.entry.errors, member.problem});
    if (member.online() && member.suspect) status.members.back().problem = "a read of it was slow or failed";
  }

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
