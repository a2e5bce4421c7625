// What must come about once the faults have stopped.
#include <algorithm>

#include "rcfs/tests/simulation/timeline.h"

namespace rcfs::simulation {

// A pool that lacks room is given more, a little at a time, so that the job is accepted when it barely fits.
void Timeline::insist_on(const Request& request) {
  constexpr std::uint64_t kMostGrowth = 64 * kMiB;
  for (std::uint64_t growth = kFragmentSize;; growth += round_down(growth / 2, kBlockSize)) {
    const Ending ending = run_job(request, Company::none);
    if (ending == Ending::done) return;
    require(ending == Ending::no_room && growth < kMostGrowth,
            "the {} cannot be finished, with no fault left", name_of(request.kind));
    note(trace_, "every disk grows by {} bytes", growth);
    for (auto& [location, disk] : machine_.shelf.disks) disk.capacity += disk.capacity > 0 ? growth : 0;
  }
}

void Timeline::finish_jobs() {
  constexpr int kKindsOfJob = 6;
  PoolStatus seen = status();
  for (int jobs = 0; seen.job; ++jobs, seen = status()) {
    require(jobs < kKindsOfJob, "status shows a {} that has been finished", name_of(seen.job->kind));
    insist_on(plan_sequel(seen));
  }
  const Aims aims = std::exchange(machine_.shelf.aims, {});
  const Inventory inventory = Inventory::of(machine_.shelf);
  check_metadata_copies(inventory);
  if (aims.code) check_recoded(inventory, *aims.code);
  for (const MemberId id : aims.removed)
    require(inventory.root.find(id)->dropped, "a removal that was accepted has been forgotten");
}

void Timeline::mend_everything() {
  Pool& pool = *mount_->pool;
  if (status().job && dice_.one_in(6)) cancel();
  insist_on(plan_repair(/*all=*/true));
  finish_jobs();
  act("scrub", [&]() -> Status {
    RCFS_TRY(pool.scrub());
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
  const bool unaided = dice_.one_in(2);
  if (mount_ && !unaided && dice_.one_in(2)) unmount();
  pins_.clear();
  Shelf& shelf = machine_.shelf;
  shelf.calm(dice_);
  if (unaided) {
    heal_unaided();
  } else {
    kill();
    if (dice_.one_in(2)) bring_members_back();
    mount(/*unaided=*/false);
  }
  calm_ = true;
  mend_everything();
  const PoolStatus healthy = status();
  unmount();
  calm_ = false;
  crash_odds_ = crash_odds;

  for (auto& [location, disk] : shelf.disks) disk.standing = Standing::faulty;
  for (const MemberStatus& member : healthy.members) shelf.disks.at(member.path).standing = Standing::trusted;
  // Most former members stay on the shelf, and may turn up again.
  std::erase_if(shelf.disks, [&](const auto& disk) { return !disk.second.faultless() && dice_.one_in(6); });
  // A recode that was cancelled leaves stripes in an earlier code.
  const unsigned due = healthy.bytes_to_recode > 0 ? shelf.tolerance : healthy.code.n - healthy.code.k;
  require(healthy.tolerates >= due, "a healthy pool tolerates {} losses", healthy.tolerates);
  shelf.tolerance = shelf.faults_left = healthy.tolerates;
  check_nothing_leaked(machine_, history_.present());
  check_tolerance(machine_, healthy, history_, dice_);
  ++counts_.returns_to_health;
}

// It needs a healthy, closed pool. No audit follows these jobs, so they must clear up after themselves.
void Timeline::reshape_in_peace() {
  crash_odds_ = 0;
  mount(/*unaided=*/false);
  calm_ = true;
  if (dice_.one_in(2)) toggle_slow_reader();
  for (std::uint64_t left = 1 + dice_.below(4); left > 0; --left) {
    for (std::uint64_t steps = setting_.tight ? dice_.below(30) : 0; steps > 0; --steps) work();
    const Request request = plan_change();
    if (run_job(request, dice_.one_in(2) ? Company::none : Company::work) == Ending::no_room)
      insist_on(request);
  }
  finish_jobs();
  const PoolStatus seen = status();
  require(seen.state == PoolState::healthy, "jobs have left a healthy pool degraded");
  unmount();
  calm_ = false;
  for (auto& [location, disk] : machine_.shelf.disks) {
    const bool is_member = std::ranges::count(seen.members, location, &MemberStatus::path) > 0;
    disk.standing = is_member ? Standing::trusted : Standing::faulty;
  }
  machine_.shelf.set_tolerance(seen.tolerates);
  check_nothing_leaked(machine_, history_.present());
}

}  // namespace rcfs::simulation
