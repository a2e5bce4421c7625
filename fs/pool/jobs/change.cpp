#include "rcfs/fs/pool/jobs/change.h"

#include <algorithm>

#include "rcfs/fs/pool/members/newcomer.h"
#include "rcfs/fs/pool/pool_core.h"

namespace rcfs {
namespace {

Result<Member> format_newcomer(PoolCore& core, const Change::Arrival& arrival,
                               std::span<const Member> others) {
  Candidate candidate = arrival.candidate;
  if (candidate.holds(Survey::Contents::member)) {
    RCFS_TRY(lock_backend(*candidate.backend, Access::read_write, {}, core.environment));
    RCFS_TRY(candidate.backend->unformat().wait(deadline_in(core.environment)));
    const std::string location = candidate.name();
    candidate = RCFS_TRY(survey_locations({&location, 1}, core.environment)).front();
    RCFS_TRY(check_vacant(candidate));
  }
  Result<Member> member = format_member(candidate, others, core.environment);
  // The member that was in this place has been let go, but a read may still hold on to it.
  for (auto wait = brief_wait(core.environment);
       !member && member.error().code == std::errc::device_or_resource_busy && wait();) {
    member = format_member(candidate, others, core.environment);
  }
  if (member) member->entry.rebuilding = member->entry.behind = arrival.member != kNoMember;
  return member;
}

// Each gets the current root before it can be given anything else, so that it is always known by its id.
Status prepare_newcomers(PoolCore& core, const Change& change, std::vector<Member>& newcomers) {
  std::vector<Member> all = core.members.snapshot();
  for (Member& member : all) member.backend = nullptr;
  for (const Change::Arrival& arrival : change.newcomers) {
    newcomers.push_back(RCFS_TRY(format_newcomer(core, arrival, all)));
    RCFS_TRY(core.committer.introduce(newcomers.back()));
    all.push_back(newcomers.back());
  }
  return {};
}

Status resume(PoolCore& core, const Change::Arrival& arrival) {
  core.homecoming.watch(arrival.candidate.name());
  core.members.waive_quorum(Members::Waiver::until_majority);
  Status looked = core.homecoming.look({.at_once = true, .only = arrival.member});
  if (core.members.link(arrival.member).online) return looked;
  core.members.waive_quorum(Members::Waiver::none);
  return fail(std::errc::io_error, "the rebuild cannot go on: {}", core.members.attendance().absentees);
}

void change_members(const Change& change, std::span<const Member> newcomers, std::vector<Member>& members) {
  for (Member& member : members) {
    member.entry.retired |= std::ranges::count(change.retiring, member.entry.id) > 0;
    member.entry.leaving |= std::ranges::count(change.leaving, member.entry.id) > 0;
  }
  // A replacement takes its predecessor's place in the table, and with that its part in reading the catalog.
  for (std::size_t i = 0; i < newcomers.size(); ++i) {
    const auto is_replaced = [&](const Member& member) {
      return member.entry.id == change.newcomers[i].member;
    };
    members.insert(std::ranges::find_if(members, is_replaced), newcomers[i]);
  }
}

}  // namespace

void imagine(const Change& change, Roster& roster, std::vector<Members::Room>& rooms) {
  if (change.coding) roster.full = *change.coding;
  for (const MemberId id : change.retiring) {
    roster.staying.erase(id);
    roster.leaving.erase(id);
  }
  roster.leaving.insert(change.leaving.begin(), change.leaving.end());
  std::erase_if(rooms, [&](const Members::Room& room) { return roster.leaving.contains(room.id); });
  const auto arrive = [&](MemberId id, const Change::Arrival& arrival) {
    roster.online.insert(id);
    roster.staying.insert(id);
    const bool replaces = arrival.member != kNoMember;
    rooms.push_back({id, disk_of(*arrival.candidate.survey), arrival.space, 0, replaces, replaces});
  };
  for (const Change::Arrival& arrival : change.resumed) arrive(arrival.member, arrival);
  MemberId unused;
  for (const Change::Arrival& arrival : change.newcomers) {
    do {
      unused = unused.next();
    } while (roster.staying.contains(unused));
    arrive(unused, arrival);
  }
}

Status apply_change(PoolCore& core, const Change& change) {
  for (const Change::Arrival& arrival : change.resumed) RCFS_TRY(resume(core, arrival));
  if (change.retiring.empty() && change.newcomers.empty() && change.leaving.empty() && !change.coding &&
      !change.rebalance) {
    return {};
  }
  std::vector<Member> newcomers;
  if (Status prepared = prepare_newcomers(core, change, newcomers); !prepared) {
    unformat_members(newcomers, core.environment);
    return prepared;
  }
  if (change.coding) RCFS_TRY(core.committer.change_coding(*change.coding));
  if (change.rebalance) core.rebalancing = true;
  {
    // It counts as a write, so that a history that lacks it is never taken for this one.
    const std::scoped_lock lock(core.mutex);
    ++core.transactions;
    core.members.update([&](std::vector<Member>& members) { change_members(change, newcomers, members); });
    if (!change.retiring.empty() && !newcomers.empty())
      core.members.waive_quorum(Members::Waiver::until_majority);
  }
  for (const Change::Arrival& arrival : change.newcomers) core.homecoming.watch(arrival.candidate.name());
  core.members.probe(core.members.io_timeout());
  return core.committer.commit(Committer::Depth::checkpoint);
}

void drop_member(std::vector<Member>& members, MemberId id) {
  for (Member& member : members) {
    if (member.entry.id != id) continue;
    MemberEntry entry = std::move(member.entry);
    entry.retired = entry.dropped = true;
    entry.leaving = false;
    entry.location.clear();
    member = {};
    member.entry = std::move(entry);
  }
  const auto is_dropped = [](const Member& member) { return member.entry.dropped; };
  const auto age = [](const Member& member) {
    return std::pair(!member.entry.dropped, member.entry.last_sent);
  };
  while (std::cmp_greater(std::ranges::count_if(members, is_dropped), kMostDroppedMembers)) {
    members.erase(std::ranges::min_element(members, {}, age));
  }
}

}  // namespace rcfs
