// Repair and scrub: among the faults, and once they have stopped.
#include <algorithm>

#include "rcfs/tests/simulation/timeline.h"

namespace rcfs::simulation {
namespace {

// Commits now and then, as the pool's timer does during a job, and often stops the job early.
ProgressHandler meddler(Pool& pool, Dice& dice) {
  const std::uint64_t patience = dice.one_in(2) ? UINT64_MAX : dice.below(900);
  return [&pool, left = patience, own = dice.fork()](Progress progress) mutable {
    const bool auditing = progress.done_bytes == 0;  // that reports once for each of its many shards
    left = subtract_or_zero(left, auditing ? 1 : 60);
    if (own.one_in(auditing ? 200 : 2) && !pool.sync()) return false;
    return left > 0;
  };
}

}  // namespace

// Chooses what takes over from the members that are away: the others, or empty disks in old or new places.
RepairOptions Timeline::plan_repair(bool all) {
  const PoolStatus seen = status();
  const std::vector<MemberStatus>& members = seen.members;
  const std::size_t away = count_away(seen);
  RepairOptions options;
  // While disks fail, more may go than there are members to spare.
  const std::size_t may_go = calm_ ? away : members.size() - machine_.shelf.trusted().size();
  if (away > 0 && members.size() - may_go >= setting_.geometry.code.n && !setting_.tight &&
      !dice_.one_in(3)) {
    note(trace_, "the other members take over");
    ++counts_.spare_repairs;
    options.spare = true;
    return options;
  }
  for (const MemberStatus& member : members) {
    if (!is_away(member) || (!all && dice_.one_in(3))) continue;
    const auto is_there = [&](const MemberStatus& other) { return other.path == member.path; };
    const bool in_place = std::ranges::count_if(members, is_there) == 1 &&
                          machine_.shelf.disks[member.path].standing != Standing::trusted && dice_.one_in(2);
    const std::string location = in_place ? member.path : fmt::format("/new{:06x}", dice_.below(1U << 24U));
    note(trace_, "an empty {} is to replace {}", location, member.path);
    Disk& disk = machine_.shelf.disks[location];
    disk = {.capacity = setting_.disk_size, .plugged = true, .wipes = disk.wipes + 1};
    ++counts_.replacements;
    options.onto.push_back(location);
  }
  return options;
}

void Timeline::repair() {
  RepairOptions options = plan_repair(/*all=*/false);
  options.progress = meddler(*mount_->pool, dice_);
  act("repair", [&]() -> Status {
    require(RCFS_TRY(mount_->pool->repair(options)).stripes_beyond_repair == 0, "repair gave up on a stripe");
    made_durable_ = history_.moments.back();
    return {};
  });
  if (mount_) check_live_tolerance();
}

void Timeline::scrub() {
  act("scrub", [&]() -> Status {
    RCFS_TRY(mount_->pool->scrub(meddler(*mount_->pool, dice_)));
    made_durable_ = history_.moments.back();
    return {};
  });
  if (mount_) check_live_tolerance();
}

void Timeline::mend_everything() {
  Pool& pool = *mount_->pool;
  const RepairOptions options = plan_repair(/*all=*/true);
  act("repair and scrub", [&]() -> Status {
    RCFS_TRY(pool.repair(options));
    // One that goes on from an interrupted scrub has not seen what rotted behind it.
    if (RCFS_TRY(pool.scrub()).resumed) RCFS_TRY(pool.scrub());
    return {};
  });
  require(status().state == PoolState::healthy, "repair and scrub did not make the pool healthy");
  act("scrub again, and check the tree", [&]() -> Status {
    require(RCFS_TRY(pool.scrub()).errors_found == 0, "a scrub left errors for the next");
    const std::vector<std::string> problems = RCFS_TRY(mount_->tree->check()).problems;
    require(problems.empty(), "the tree's check found: {}", problems.empty() ? "" : problems.front());
    return {};
  });
}

// Ends with the pool closed, its members trusted and the budget for faults whole.
void Timeline::return_to_health() {
  note(trace_, "the faults stop");
  const std::uint64_t crash_odds = std::exchange(crash_odds_, 0);
  if (mount_ && dice_.one_in(2)) unmount();
  kill();
  Shelf& shelf = machine_.shelf;
  shelf.calm(dice_);
  if (dice_.one_in(2)) bring_members_back();
  mount();
  calm_ = true;
  mend_everything();
  const PoolStatus healthy = status();
  unmount();
  calm_ = false;
  crash_odds_ = crash_odds;

  for (const MemberStatus& member : healthy.members) shelf.disks.at(member.path).standing = Standing::trusted;
  // Most former members stay on the shelf, and may turn up again.
  std::erase_if(shelf.disks, [&](const auto& disk) {
    return disk.second.standing != Standing::trusted && dice_.one_in(6);
  });
  shelf.faults_left = healthy.code.n - healthy.code.k;
  require(healthy.tolerates == shelf.faults_left, "a healthy pool tolerates {} losses", healthy.tolerates);
  check_nothing_leaked(machine_, history_.present());
  check_tolerance(machine_, healthy, history_, dice_);
  ++counts_.returns_to_health;
}

}  // namespace rcfs::simulation
