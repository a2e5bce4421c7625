#include "rcfs/tools/hook/event.h"

#include <algorithm>
#include <utility>

#include "rcfs/tools/report/advice.h"
#include "rcfs/tools/report/report.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools::hook {
namespace {

const MemberStatus* member_of(const PoolStatus& status, MemberId id) {
  const auto found = std::ranges::find(status.members, id, &MemberStatus::id);
  return found == status.members.end() ? nullptr : &*found;
}

std::string sentence(const std::string& news, const PoolStatus& status) {
  return fmt::format("{}. The pool is {}", news, verdict(status));
}

void compare_member(const MemberStatus& before, const MemberStatus& now, const PoolStatus& status,
                    std::vector<Event>& events) {
  const auto add = [&](EventKind kind, const std::string& news) {
    events.push_back({kind, now.path, sentence(fmt::format("{} {}", now.path, news), status)});
  };
  const bool lost = !is_away(before.state) && is_away(now.state);
  if (lost) add(EventKind::disk_lost, fmt::format("is lost: {}", now.problem));
  if (is_away(before.state) && !is_away(now.state)) add(EventKind::disk_back, "is back");
  // The failure itself counts as one.
  const std::uint64_t errors = subtract_or_zero(now.errors, before.errors + (lost ? 1 : 0));
  if (errors > 0) {
    add(EventKind::damage_found,
        fmt::format("has had {}, and {} in all", count_of(errors, "new error"), now.errors));
  }
}

}  // namespace

std::string_view name_of(EventKind kind) {
  switch (kind) {
    case EventKind::disk_lost:
      return "disk-lost";
    case EventKind::disk_back:
      return "disk-back";
    case EventKind::repair_done:
      return "repair-done";
    case EventKind::damage_found:
      return "damage-found";
    case EventKind::mounted_degraded:
      return "mounted-degraded";
    case EventKind::mount_failed:
      return "mount-failed";
  }
  std::unreachable();
}

// A short repair may begin and end between two looks. It then shows only in what it has left.
bool Chronicle::ends_repair(const PoolStatus& status) {
  const auto is_catching_up = [](const MemberStatus& member) {
    return member.state == MemberState::stale || member.state == MemberState::rebuilding;
  };
  const auto was_replaced = [&](const MemberStatus& member) {
    return is_away(member.state) && member_of(status, member.id) == nullptr;
  };
  const bool catching_up = std::ranges::any_of(status.members, is_catching_up);
  const auto has_dropped_out = [&](const MemberStatus& member) {
    const MemberStatus* before = member_of(*last_, member.id);
    return is_away(member.state) && (before == nullptr || is_catching_up(*before));
  };
  repairing_ |= catching_up;
  if (!last_) return false;
  repairing_ |= std::ranges::any_of(last_->members, was_replaced) ||
                (last_->state != PoolState::healthy && status.state == PoolState::healthy);
  // A repair whose target has died is over, but not done.
  if (std::ranges::any_of(status.members, has_dropped_out)) repairing_ = catching_up;
  // Every job first mends what lacks protection.
  const bool at_work = status.job && (status.job->kind == JobKind::repair ||
                                      (status.job->running && status.state != PoolState::healthy));
  return !catching_up && !at_work && std::exchange(repairing_, false);
}

std::vector<Event> Chronicle::events_in(const PoolStatus& status) {
  std::vector<Event> events;
  if (last_) {
    for (const MemberStatus& member : status.members) {
      if (const MemberStatus* before = member_of(*last_, member.id))
        compare_member(*before, member, status, events);
    }
  }
  // A provisional status may have been too good.
  const bool is_first_word =
      !last_ || (last_->provisional && last_->state == PoolState::healthy && events.empty());
  if (is_first_word && status.state != PoolState::healthy) {
    events.push_back({EventKind::mounted_degraded,
                      {},
                      sentence(status.writable ? "Mounted" : "Mounted read-only", status)});
  } else if (last_ && last_->state != PoolState::damaged && status.state == PoolState::damaged) {
    events.push_back({EventKind::damage_found, {}, sentence("Data is lost", status)});
  }
  if (ends_repair(status))
    events.push_back({EventKind::repair_done, {}, sentence("The repair is done", status)});
  last_ = status;
  return events;
}

}  // namespace rcfs::tools::hook
