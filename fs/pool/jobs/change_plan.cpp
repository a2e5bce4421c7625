// The plans that need no new member.
#include "rcfs/fs/pool/jobs/change_plan.h"

#include <algorithm>
#include <charconv>
#include <set>

#include "rcfs/base/text.h"
#include "rcfs/fs/pool/health.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

bool is_id_of(std::string_view name, MemberId id) {
  if (name.starts_with("0x") || name.starts_with("0X")) name.remove_prefix(2);
  std::uint32_t value = 0;
  const auto [end, error] = std::from_chars(name.begin(), name.end(), value, 16);
  return error == std::errc{} && end == name.end() && value == id.value;
}

// After a reshuffle, a member may be online where an absent one was last seen. The name then means the first.
Result<const Member*> find_member(PoolCore& core, std::span<const Member> members, const std::string& name) {
  const auto first_that = [&](const auto& passes) -> const Member* {
    const Member* found = nullptr;
    const auto rank = [](const Member& member) { return std::pair(member.online(), !member.entry.retired); };
    for (const Member& member : members) {
      if (!member.entry.dropped && passes(member) && (found == nullptr || rank(member) > rank(*found)))
        found = &member;
    }
    return found;
  };
  // Its disk may hang, so it is not looked at if that can be helped.
  const Member* found = first_that(
      [&](const Member& member) { return member.entry.location == name || is_id_of(name, member.entry.id); });
  if (found != nullptr) return found;
  if (const Result<Survey> place = RCFS_TRY(survey_locations({&name, 1}, core.environment)).front().survey) {
    found = first_that([&](const Member& member) {
      return member.entry.location == place->canonical_location ||
             (member.online() && member.place.identity == place->identity);
    });
  }
  if (found != nullptr) return found;
  return fail(std::errc::no_such_device, "{} is not a backend of this pool; rcfs status lists them", name);
}

Status check_takers(std::size_t takers, const codec::CodeSpec& code, const Attendance& attendance) {
  if (takers >= code.n) return {};
  return fail(
      std::errc::no_such_device,
      "{} needs {} backends that take data, and {} would be there. Away: {}. Bring them back or replace "
      "them first",
      codec::describe(code), code.n, takers, attendance.absentees);
}

// The roster is as it will be, once the leaving have gone.
Status check_enough_stay(PoolCore& core, const Roster& roster, const std::string& removed) {
  const std::size_t left = roster.staying.size() - roster.leaving.size();
  const codec::CodeSpec code = roster.full.code;
  if (left < code.n) {
    return fail(
        std::errc::operation_not_permitted,
        "{} cannot be removed: each stripe needs {} backends, and {} would be left. Add another first{}",
        removed, code.n, left,
        left < 2 ? "" : fmt::format(", or narrow the code with rcfs recode -n {}", left));
  }
  const Tally tally = RCFS_TRY(tally_stripes(core));
  if (!tally.data_stripes_by_width.empty() &&
      std::cmp_greater(tally.data_stripes_by_width.rbegin()->first, left)) {
    return fail(std::errc::operation_not_permitted,
                "{} cannot be removed while stripes of an earlier code need {} backends. Finish with rcfs "
                "recode first",
                removed, tally.data_stripes_by_width.rbegin()->first);
  }
  return {};
}

}  // namespace

Status add_sparing(PoolCore& core, std::span<const Member* const> absent, Change& change) {
  const std::string& first = absent.front()->entry.location;
  for (const Member* member : absent) change.retiring.push_back(member->entry.id);
  Roster roster = core.roster();
  std::vector<Members::Room> rooms;
  imagine(change, roster, rooms);
  if (const std::size_t left = roster.staying.size() - roster.leaving.size(); left < roster.full.code.n) {
    return fail(std::errc::invalid_argument,
                "there is no spare backend: each stripe needs {} backends, and {} would be left. Replace {} "
                "with --onto",
                roster.full.code.n, left, first);
  }
  change.refusal.emplace("the other backends lack",
                         fmt::format("to take over from {}. Replace it with --onto", first));
  return check_enough_stay(core, roster, first);
}

Result<Change> plan_sparing(PoolCore& core, std::chrono::milliseconds time_away) {
  const std::vector<Member> members = core.members.snapshot();

  std::vector<const Member*> overdue;
  for (const Member& member : members) {
    if (!member.online() && !member.entry.retired && !member.left_out && member.entry.time_away >= time_away)
      overdue.push_back(&member);
  }
  Change change;
  if (!overdue.empty()) RCFS_TRY(add_sparing(core, overdue, change));
  return change;
}

Result<Change> plan_removal(PoolCore& core, std::span<const std::string> names) {
  if (names.empty()) return fail(std::errc::invalid_argument, "no backend to remove was given");
  const std::vector<Member> members = core.members.snapshot();
  Change change;
  std::string removed;
  std::set<MemberId> named;
  for (const std::string& name : names) {
    const Member& member = *RCFS_TRY(find_member(core, members, name));
    if (!named.insert(member.entry.id).second)
      return fail(std::errc::invalid_argument, "{} is given twice", member.entry.location);
    if (!member.entry.retired)
      (member.online() ? change.leaving : change.retiring).push_back(member.entry.id);
    removed += (removed.empty() ? "" : ", ") + member.entry.location;
  }
  Roster roster = core.roster();
  std::vector<Members::Room> rooms;
  imagine(change, roster, rooms);
  RCFS_TRY(check_enough_stay(core, roster, removed));
  const Attendance attendance = attendance_of(members);
  if (!change.leaving.empty()) RCFS_TRY(check_takers(roster.takers(), roster.full.code, attendance));
  if (2 * roster.takers() <= roster.staying.size() - roster.leaving.size()) {
    return fail(
        std::errc::no_such_device,
        "without {}, half the backends or more would be away: {}. Bring them back or remove them first",
        removed, attendance.absentees);
  }
  change.refusal.emplace("the other backends lack",
                         fmt::format("to take over from {}. Delete files, or add a backend first", removed));
  return change;
}

Result<Change> plan_rebalance(PoolCore& core) {
  const Attendance attendance = core.members.attendance();
  if (attendance.away() > 0 || attendance.leaving > 0) {
    return fail(std::errc::operation_not_permitted, "the pool cannot be rebalanced while {}",
                attendance.away() > 0
                    ? fmt::format("backends are away: {}. Repair it first", attendance.absentees)
                    : "a backend is leaving. Finish with rcfs remove, or stop with rcfs cancel");
  }
  Change change;
  change.rebalance = true;
  return change;
}

Result<Change> plan_recode(PoolCore& core, const CodeChoice& choice) {
  const Attendance attendance = core.members.attendance();
  const codec::CodeSpec code =
      RCFS_TRY(revise_code(core.full().code, choice, attendance.total - attendance.leaving));
  const Coding full = RCFS_TRY(revise_full_coding(core.full(), code));
  RCFS_TRY(check_takers(core.roster().takers(), code, attendance));
  if (attendance.away() > full.losses()) {
    return fail(
        std::errc::no_such_device,
        "{} survives the loss of {}, and {} backends are away: {}. Bring them back or remove them first",
        codec::describe(code), full.losses(), attendance.away(), attendance.absentees);
  }
  const Tally tally = RCFS_TRY(tally_stripes(core));
  for (const Members::Room& room : core.members.rooms()) {
    const std::uint64_t size = tally.held_by(room.id) + room.for_stripes();
    if (full == core.full() || size >= smallest_useful_member(full)) continue;
    return fail(std::errc::no_space_on_device,
                "{} is too small: it has {} for this pool, and {} needs {} on each backend",
                core.members.location(room.id), format_size(size), codec::describe(code),
                format_size(smallest_useful_member(full)));
  }
  Change change;
  change.coding = full;
  change.refusal.emplace(
      "the backends lack",
      fmt::format("to hold the data as {}. Delete files, or add a backend first", codec::describe(code)));
  return change;
}

}  // namespace rcfs
