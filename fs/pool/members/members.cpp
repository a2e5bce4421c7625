#include "rcfs/fs/pool/members/members.h"

#include <algorithm>
#include <map>

#include "rcfs/base/hash.h"
#include "rcfs/base/log.h"

namespace rcfs {
namespace {

Members::Link link_to(const Member& member) {
  Reach reach = Reach::ready;
  if (member.backend == nullptr || member.hung) {
    reach = Reach::none;
  } else if (!member.online()) {
    reach = Reach::last_resort;
  } else if (member.suspect) {
    reach = Reach::suspect;
  }
  return {member.entry.id, member.backend, reach, member.online(), member.miscomputes};
}

MemberId id_of(const Member& member) { return member.entry.id; }

}  // namespace

void Member::attach(std::shared_ptr<Backend> found, Survey survey) {
  backend = std::move(found);
  entry.location = survey.canonical_location;
  place = std::move(survey);
  left_out = false;
}

DiskId disk_of(const Survey& place) { return DiskId(hash_bytes(as_bytes(place.disk))); }

Attendance attendance_of(std::span<const Member> members) {
  Attendance attendance;
  for (const Member& member : members) {
    if (member.entry.retired) continue;
    ++attendance.total;
    if (member.entry.leaving) ++attendance.leaving;
    if (member.online()) {
      ++attendance.online;
    } else {
      attendance.absentees += fmt::format("{}{} ({})", attendance.absentees.empty() ? "" : ", ",
                                          member.entry.location, member.problem);
    }
  }
  return attendance;
}

Members::Members(std::vector<Member> members, unsigned losses, std::chrono::milliseconds io_timeout)
    : losses_(losses), wanted_losses_(losses), io_timeout_(io_timeout), members_(std::move(members)) {
  note_change();
}

Member* Members::find(MemberId id) {
  const auto found = std::ranges::find(members_, id, id_of);
  return found == members_.end() ? nullptr : &*found;
}

void Members::note_change() {
  decltype(roster_) roster;
  std::size_t online = 0;
  for (const Member& member : members_) {
    if (!member.entry.retired) roster.emplace_back(member.entry.id, member.online(), member.entry.leaving);
    if (member.online()) ++online;
  }
  if (waiver_ == Waiver::until_majority && 2 * online > roster.size()) waiver_ = Waiver::none;
  writable_ = roster.size() - online <= losses_ && (quorum_waived() || 2 * online >= roster.size());
  if (roster != roster_) ++roster_changes_;
  roster_ = std::move(roster);
  ++room_changes_;
}

void Members::set_losses(unsigned assured, unsigned wanted) {
  const std::scoped_lock lock(mutex_);
  losses_ = assured;
  wanted_losses_ = wanted;
  note_change();
}

Members::Link Members::link(MemberId id) const {
  const std::scoped_lock lock(mutex_);
  const auto found = std::ranges::find(members_, id, id_of);
  return found == members_.end() ? Link{id, nullptr} : link_to(*found);
}

std::vector<Members::Link> Members::online() const {
  const std::scoped_lock lock(mutex_);
  std::vector<Link> links;
  for (const Member& member : members_) {
    if (member.online()) links.push_back(link_to(member));
  }
  return links;
}

std::vector<Members::Room> Members::rooms() const {
  const std::scoped_lock lock(mutex_);
  std::vector<Room> rooms;
  for (const Member& member : members_) {
    if (!member.online() || member.entry.leaving) continue;
    rooms.push_back({member.entry.id, disk_of(member.place), member.available, member.journal_bytes,
                     member.entry.rebuilding, member.entry.behind, member.backend->distance()});
  }
  return rooms;
}

std::vector<Member> Members::snapshot() const {
  const std::scoped_lock lock(mutex_);
  return members_;
}

Attendance Members::attendance() const {
  const std::scoped_lock lock(mutex_);
  return attendance_of(members_);
}

std::string Members::location(MemberId id) const {
  const std::scoped_lock lock(mutex_);
  const auto found = std::ranges::find(members_, id, id_of);
  return found == members_.end() ? fmt::format("former backend {:08x}", id.value) : found->entry.location;
}

void Members::update(const std::function<void(std::vector<Member>&)>& change) {
  const std::scoped_lock lock(mutex_);
  change(members_);
  note_change();
}

void Members::update(MemberId id, const std::function<void(Member&)>& change) {
  const std::scoped_lock lock(mutex_);
  if (Member* member = find(id)) change(*member);
  note_change();
}

void Members::wrote(MemberId id, std::uint64_t bytes, const Status& outcome, bool to_journal) {
  note_write();
  if (!outcome && outcome.error().code != std::errc::no_space_on_device) return fail(id, outcome.error());
  const std::scoped_lock lock(mutex_);
  Member* member = find(id);
  if (member == nullptr) return;
  member->available = outcome ? subtract_or_zero(member->available, bytes) : 0;
  member->charged += bytes;
  if (outcome && to_journal) member->journal_bytes += bytes;
  ++room_changes_;
}

void Members::fail(MemberId id, const Error& cause) {
  std::string news;
  update(id, [&](Member& member) {
    member.hung |= cause.code == std::errc::timed_out;
    if (std::exchange(member.failed, true)) return;
    ++member.entry.errors;
    member.problem = cause_at(member.backend ? member.backend->location() : member.entry.location, cause);
    news = fmt::format("{} has failed, and is no longer written: {}", member.entry.location, member.problem);
  });
  if (!news.empty()) log_event(Severity::error, news);
}

void Members::probe(std::chrono::milliseconds patience) {
  std::vector<Member> before = snapshot();
  std::erase_if(before, [](const Member& member) { return !member.online(); });
  std::map<std::string, std::uint64_t> sharers;
  std::vector<Pending<Space>> probes;
  for (const Member& member : before) {
    ++sharers[member.place.device];
    probes.push_back(member.backend->probe());
  }
  const Deadline until = std::chrono::steady_clock::now() + patience;
  for (std::size_t i = 0; i < before.size(); ++i) {
    const Result<Space> space = probes[i].wait(until);
    if (space) {
      update(before[i].entry.id, [&](Member& member) {
        // What was written since the probe began may be missing from its answer.
        member.available = subtract_or_zero(space->available / sharers[before[i].place.device],
                                            member.charged - before[i].charged);
      });
    } else if (space.error().code != std::errc::timed_out || patience >= io_timeout_) {
      fail(before[i].entry.id, space.error());
    }
  }
}

void Members::waive_quorum(Waiver waiver) {
  const std::scoped_lock lock(mutex_);
  if (waiver_ != Waiver::lasting) waiver_ = waiver;
  note_change();
}

Status Members::check_writable() const {
  if (writable_) return {};
  const Attendance present = attendance();
  return rcfs::fail(std::errc::io_error,
                    "writes have stopped, since {} of {} backends are out of reach: {}. What was synced is "
                    "safe; bring them back",
                    present.away(), present.total, present.absentees);
}

}  // namespace rcfs
