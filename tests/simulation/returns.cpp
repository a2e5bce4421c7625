// Members that leave an open pool and come back, and what the pool does about them unaided.
#include <algorithm>
#include <future>

#include "rcfs/tests/simulation/timeline.h"

namespace rcfs::simulation {
namespace {

// Longer than any pause between two tries, and far shorter than the wait for a member.
constexpr std::chrono::minutes kAWhile{70};

// Beside a job it is the work of another thread, and tries a lock that the job's own thread holds.
Status run_round(Pool& pool, bool in_job) {
  return std::async(in_job ? std::launch::async : std::launch::deferred, [&] { return pool.maintain(); })
      .get();
}

void count_deeds(const PoolStatus& before, const PoolStatus& after, Counts& counts) {
  for (const MemberStatus& member : before.members) {
    if (!is_away(member)) continue;
    const auto now = std::ranges::find(after.members, member.id, &MemberStatus::id);
    if (now == after.members.end()) {
      ++counts.live["spared a member that stayed away"];
    } else if (!is_away(*now)) {
      ++counts.live[now->path == member.path ? "took a member back" : "took a member back at another place"];
    }
  }
  if (!before.writable && after.writable) ++counts.live["went on after writes had stopped"];
  if (before.job && !after.job) ++counts.live[fmt::format("{}: finished unaided", name_of(before.job->kind))];
}

}  // namespace

void Timeline::maintain() {
  Pool& pool = *mount_->pool;
  if (!calm_)
    machine_.clock += dice_.one_in(3) ? std::chrono::hours(25) : std::chrono::seconds(dice_.below(9));
  const auto round = [&] { return run_round(pool, in_job_); };
  // Room may be lacking for what it tries: to heal, or to spare a member.
  const bool may_fill = setting_.may_overfill();
  if (!mount_->unaided) return void(act("maintain the pool", round, may_fill));
  const PoolStatus before = status();
  if (!in_job_) before_job_ = std::make_shared<Inventory>(Inventory::of(machine_.shelf));
  const auto call = [&]() -> Status {
    Status outcome = round();
    // That an overdue member cannot be spared is an error of the round.
    if (!outcome && outcome.error().code == std::errc::operation_not_permitted) return {};
    return outcome;
  };
  act("maintain the pool, unaided", call, may_fill);
  const auto inventory = in_job_ ? before_job_ : std::exchange(before_job_, nullptr);
  if (!mount_) return;
  check_protection_kept(*inventory, machine_.shelf);
  count_deeds(before, status(), counts_);
}

void Timeline::send_member_away() {
  const std::vector<MemberStatus> members = status().members;
  const std::string& location = dice_.pick(members).path;
  Disk& disk = machine_.shelf.disks[location];
  if (!setting_.faults || !machine_.shelf.demote(disk, Standing::faulty)) return;
  note(trace_, "{} leaves", location);
  disk.take_backup();
  disk.plugged = false;
}

// They come back as they were or from a backup, and perhaps each at the place of another.
void Timeline::welcome_members() {
  Shelf& shelf = machine_.shelf;
  std::vector<std::string> faulty;
  for (auto& [location, disk] : shelf.disks) {
    if (!disk.faultless()) faulty.push_back(location);
    if (disk.plugged || !disk.backup || !dice_.one_in(4) || !shelf.demote(disk, Standing::lying)) continue;
    note(trace_, "{} is restored from a backup", location);
    disk.restore_backup();
  }
  if (faulty.size() > 1 && dice_.one_in(3)) {
    faulty = dice_.shuffled(std::move(faulty));
    note(trace_, "{} and {} change places", faulty[0], faulty[1]);
    shelf.swap_places(faulty[0], faulty[1]);
  }
  bring_members_back();
  machine_.clock += kAWhile;
  maintain();
}

// No write lands while every member is away, so this costs the budget nothing.
void Timeline::pull_every_cable() {
  Shelf& shelf = machine_.shelf;
  if (!setting_.faults || !mount_->unaided || shelf.trusted().size() <= shelf.faults()) return;
  note(trace_, "every disk leaves");
  std::vector<std::string> present = shelf.locations();
  std::erase_if(present, [&](const std::string& at) { return !shelf.disks.at(at).plugged; });
  const std::vector<Shelf> cuts = std::exchange(machine_.cuts, {});
  shelf.plug_only({});
  if (dice_.one_in(2)) std::ignore = mount_->tree->sync();  // it fails, unless it has nothing to do
  require(!run_round(*mount_->pool, in_job_) && !status().writable, "writes go on without any member");
  machine_.cuts = cuts;
  note(trace_, "they return");
  shelf.plug_only(present);
  machine_.clock += kAWhile;
  maintain();
  if (!mount_) return;
  for (const MemberStatus& member : status().members) {
    require(!is_away(member) || !shelf.disks[member.path].faultless(), "{} was not taken back: {}",
            member.path, member.problem);
  }
}

// With the faults over and every member back, the pool must come to health and finish its jobs by itself.
void Timeline::heal_unaided() {
  constexpr int kRounds = 3;
  Shelf& shelf = machine_.shelf;
  bool all_are_watched = mount_ != nullptr;
  for (auto& [location, disk] : shelf.disks) {
    disk.plugged = disk.capacity > 0;
    all_are_watched = all_are_watched && (disk.faultless() || disk.contents() != Survey::Contents::member ||
                                          std::ranges::count(mount_->arguments, location) > 0);
  }
  const auto all_are_back = [&, back = members_on(shelf)] {
    return std::ranges::all_of(status().members,
                               [&](const MemberStatus& one) { return back.contains(one.id); });
  };
  if (!all_are_watched || !mount_->unaided || told_to_rest_ || !all_are_back()) kill();
  const bool stays_open = mount_ != nullptr;
  if (!stays_open) mount(/*unaided=*/true);
  if (!all_are_back()) return;
  note(trace_, "the pool is left to itself");
  calm_ = true;
  machine_.feigned_full = false;
  PoolStatus seen;
  for (int round = 0; round < kRounds; ++round) {
    machine_.clock += kAWhile;
    maintain();
    seen = status();
    if (seen.state == PoolState::healthy && (!seen.job || seen.job->kind == JobKind::scrub)) {
      ++counts_.live[stays_open ? "healthy unaided, under the same mount" : "healthy unaided, after a mount"];
      return;
    }
    // What has failed is tried again only in a pool that is in use.
    act("touch the root", [&] { return workload_->touch(); });
  }
  require(
      setting_.may_overfill(), "with all its members back, the pool did not heal itself{}",
      seen.job ? fmt::format(". Its {} is unfinished: {}", name_of(seen.job->kind), seen.job->problem) : "");
}

}  // namespace rcfs::simulation
