// The jobs that a timeline asks for. Some are bound to be refused.
#include <algorithm>

#include "rcfs/tests/simulation/timeline.h"

namespace rcfs::simulation {
namespace {

constexpr std::size_t kMostMembers = 8;

std::size_t count_staying(const PoolStatus& status) {
  return static_cast<std::size_t>(std::ranges::count(status.members, false, &MemberStatus::leaving));
}

}  // namespace

std::string Timeline::any_new_location() { return fmt::format("/new{:06x}", dice_.below(1U << 24U)); }

// Chooses what takes over from the members that are away: the others, or empty disks in old or new places.
Timeline::Request Timeline::plan_repair(bool all) {
  const PoolStatus seen = status();
  const std::vector<MemberStatus>& members = seen.members;
  const std::size_t away = count_away(seen);
  RepairOptions plan;
  plan.spare = away > 0 && count_staying(seen) >= seen.code.n + away && seen.bytes_to_recode == 0 &&
               (!setting_.tight || setting_.reshaped) && !dice_.one_in(3);
  if (plan.spare) ++counts_.spare_repairs;
  for (const MemberStatus& member : members) {
    if (plan.spare || !is_away(member) || (!all && dice_.one_in(3))) continue;
    const auto is_there = [&](const MemberStatus& other) { return other.path == member.path; };
    const bool in_place = std::ranges::count_if(members, is_there) == 1 &&
                          !machine_.shelf.disks[member.path].faultless() && dice_.one_in(2);
    const std::string location = in_place ? member.path : any_new_location();
    note(trace_, "an empty {} is to replace {}", location, member.path);
    // It has the standing of the member that it replaces, whose fault the budget has paid for.
    Disk& disk = machine_.shelf.disks[location];
    disk = {.capacity = setting_.any_disk_size(dice_), .plugged = true, .wipes = disk.wipes + 1};
    ++counts_.replacements;
    replaced_members_ = true;
    plan.onto.push_back(location);
  }
  const auto call = [this, plan](const JobOptions& options) mutable {
    static_cast<JobOptions&>(plan) = options;
    return mount_->pool->repair(plan);
  };
  // While disks fail, more may go than there are members to spare.
  return {JobKind::repair, plan.spare ? "onto the others" : "", call, plan.spare && !calm_};
}

Timeline::Request Timeline::plan_scrub() {
  return {JobKind::scrub, "", [this](const JobOptions& options) -> Result<JobReport> {
            RCFS_TRY(mount_->pool->scrub(options.progress));
            return {};
          }};
}

Timeline::Request Timeline::plan_addition() {
  std::vector<std::string> locations(dice_.one_in(4) ? 2 : 1);
  std::string details;
  for (std::string& location : locations) {
    details += (details.empty() ? "" : " ") + (location = any_new_location());
    machine_.shelf.disks[location] = {
        .capacity = setting_.any_disk_size(dice_), .plugged = true, .standing = Standing::guest};
  }
  const auto call = [this, locations](const JobOptions& options) {
    return mount_->pool->add(locations, options);
  };
  return {.kind = JobKind::add, .details = details, .call = call, .newcomers = locations};
}

Timeline::Request Timeline::plan_removal(std::vector<MemberStatus> members) {
  const PoolStatus seen = status();
  std::vector<std::string> names;
  std::string details;
  for (const MemberStatus& member : members) {
    const bool by_id = is_away(member) || machine_.shelf.faults() > 0 || dice_.one_in(2);
    names.push_back(by_id ? fmt::format("{:x}", member.id.value) : member.path);
    details += (details.empty() ? "" : " ") + member.path;
  }
  const auto going = static_cast<std::size_t>(std::ranges::count(members, false, &MemberStatus::leaving));
  return {.kind = JobKind::remove,
          .details = details,
          .call = [this, names](const JobOptions& options) { return mount_->pool->remove(names, options); },
          .may_be_refused = count_staying(seen) < seen.code.n + going || seen.bytes_to_recode > 0,
          .removed = std::move(members)};
}

Timeline::Request Timeline::plan_rebalance() {
  const PoolStatus seen = status();
  return {JobKind::rebalance, "",
          [this](const JobOptions& options) { return mount_->pool->rebalance(options); },
          count_staying(seen) < seen.members.size()};
}

Timeline::Request Timeline::plan_recode(const codec::CodeSpec& code) {
  const PoolStatus seen = status();
  const CodeChoice choice =
      code == seen.code ? CodeChoice{} : CodeChoice{code.kind, code.n, code.k, code.d, code.point};
  return {.kind = JobKind::recode,
          .details = "to " + codec::describe(code),
          .call = [this, choice](const JobOptions& options) { return mount_->pool->recode(choice, options); },
          .may_be_refused = code.n > count_staying(seen),
          .code = code};
}

Timeline::Request Timeline::plan_change() {
  const PoolStatus seen = status();
  const std::size_t staying = count_staying(seen);
  const bool has_spare = staying > seen.code.n;
  const std::uint64_t roll = dice_.below(10);
  if (roll < (has_spare ? 1 : 4) && seen.members.size() < kMostMembers) return plan_addition();
  if (roll < 4 || (roll < 5 && dice_.one_in(2))) {
    std::vector<MemberStatus> members = dice_.shuffled(seen.members);
    const auto troubled = std::ranges::find_if(
        members, [&](const MemberStatus& member) { return !machine_.shelf.disks[member.path].faultless(); });
    if (dice_.one_in(2) && troubled != members.end()) std::iter_swap(members.begin(), troubled);
    members.resize(dice_.one_in(5) ? 2 : 1);
    return plan_removal(std::move(members));
  }
  if (roll < (has_spare ? 7 : 5)) return plan_rebalance();
  // A code that survives fewer faults than have struck may lose data with good reason.
  const unsigned least_losses = std::max(machine_.shelf.faults(), 1U);
  return plan_recode(any_code(staying + (dice_.one_in(10) ? 1 : 0), least_losses, dice_));
}

// What status advises for its unfinished job.
Timeline::Request Timeline::plan_sequel(const PoolStatus& seen) {
  std::vector<MemberStatus> leaving = seen.members;
  std::erase_if(leaving, [](const MemberStatus& member) { return !member.leaving; });
  switch (seen.job->kind) {
    case JobKind::recode:
      return plan_recode(seen.code);
    case JobKind::remove:
      return plan_removal(std::move(leaving));
    case JobKind::rebalance:
      return plan_rebalance();
    case JobKind::scrub:
      return plan_scrub();
    default:
      return plan_repair(/*all=*/calm_);
  }
}

}  // namespace rcfs::simulation
