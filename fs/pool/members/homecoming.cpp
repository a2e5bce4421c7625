#include "rcfs/fs/pool/members/homecoming.h"

#include <algorithm>
#include <filesystem>

#include "rcfs/backends/local_backend.h"
#include "rcfs/base/log.h"
#include "rcfs/fs/pool/members/lineage.h"
#include "rcfs/fs/pool/members/newcomer.h"
#include "rcfs/fs/pool/members/occupant.h"
#include "rcfs/fs/pool/pool_core.h"

namespace rcfs {
namespace {

using namespace std::chrono_literals;

// Between tries at disks that look the same as when they failed.
constexpr std::chrono::seconds kFirstInterval = 1s;
constexpr std::chrono::seconds kLongestInterval = 1h;
constexpr std::chrono::seconds kLongestIntervalWithoutWrites = 5s;
constexpr std::chrono::seconds kLongestPauseForFarPlace = 30s;

std::string appearance_of(const Result<Survey>& survey) {
  return survey ? fmt::format("{} {}", static_cast<int>(survey->contents), survey->identity) : "unreadable";
}

// The members that stayed with this history must be enough to read it, if one that did not is to be trusted
// no further than a stale one: another open may have removed what only this process still names.
Status weigh(const RootSlot& theirs, const Root& ours, bool enough_stayed) {
  if (std::max(theirs.claimed, ours.stamp.epoch).next() >= kLastEpoch) {
    return fail(std::errc::value_too_large, "the pool has run out of epochs");
  }
  if (is_ancestor(theirs, ours) || (enough_stayed && !has_writes_unknown_to(theirs, ours))) return {};
  return fail(std::errc::io_error,
              "it has been mounted elsewhere meanwhile, and is left alone; unmount the pool, and rcfs status "
              "will say more");
}

bool is_same_path(const std::string& one, const std::string& other) {
  const auto resolved = [](const std::string& path) {
    std::error_code error;
    const std::filesystem::path target = std::filesystem::canonical(path, error);
    return error ? path : target.native();
  };
  // Only names of devices are looked up, since that cannot hang.
  return one == other || (is_device_name(one) && is_device_name(other) && resolved(one) == resolved(other));
}

// Of the devices that were found by their labels, those that cannot be a mere copy: no other is the same
// member, and that member is no longer where it was.
std::vector<Candidate> without_copies(std::span<const Candidate> devices, std::span<const Candidate> places,
                                      PoolCore& core, std::chrono::milliseconds patience) {
  std::multimap<MemberId, const Candidate*> found;
  for (const Candidate& device : devices) {
    const std::optional<RootSlot> slot = peek_at_root(device, patience);
    if (slot && slot->root.pool == core.store.pool()) found.emplace(slot->member, &device);
  }
  std::vector<Candidate> sole;
  for (const Member& member : core.members.snapshot()) {
    if (found.count(member.entry.id) != 1) continue;
    const auto may_hold_it = [&](const Candidate& place) {
      // One that does not answer may have been given by any of the device's names.
      const bool was_there = place.survey ? place.survey->canonical_location == member.entry.location ||
                                                place.survey->identity == member.place.identity
                                          : is_same_path(place.name(), member.entry.location);
      if (!was_there || !may_hide_member(place.survey)) return false;
      const std::optional<RootSlot> slot = peek_at_root(place, patience);
      return !slot || (slot->root.pool == core.store.pool() && slot->member == member.entry.id);
    };
    if (std::ranges::none_of(places, may_hold_it)) sole.push_back(*found.find(member.entry.id)->second);
  }
  return sole;
}

}  // namespace

// Yields whether any member is away. One that keeps failing is tried less and less often.
bool Homecoming::note_absentees() {
  std::map<MemberId, unsigned> away;
  sought_.clear();
  for (const Member& member : core_.members.snapshot()) {
    if (member.online() || member.entry.dropped) continue;
    away.emplace(member.entry.id, member.comebacks);
    if (is_device(member.place) || (seeks_all_devices_ && is_device_name(member.entry.location)))
      sought_.insert(member.entry.id);
    if (absentees_.contains(member.entry.id)) continue;
    interval_ = std::min(kFirstInterval * (1 << std::min(member.comebacks, 12U)), kLongestInterval);
    next_try_ = core_.environment.now() + interval_;
  }
  absentees_ = std::move(away);
  return !absentees_.empty();
}

std::vector<Candidate> Homecoming::survey_places(std::span<const std::string> also, bool& due) {
  std::set<std::string> locations(also.begin(), also.end());
  const Deadline now = core_.environment.now();
  for (auto& [location, watched] : places_) {
    if (!due && !is_path(location) && now < watched.next_survey) continue;
    locations.insert(location);
    watched.pause = std::clamp(2 * watched.pause, kFirstInterval, kLongestPauseForFarPlace);
    watched.next_survey = now + watched.pause;
  }
  for (const Members::Link& link : core_.members.online()) locations.erase(link.backend->location());
  std::vector<Candidate> candidates;
  std::vector<Pending<Survey>> surveys;
  for (const std::string& location : locations) {
    const auto watched = places_.find(location);
    const bool reuse = watched != places_.end() && watched->second.stuck != nullptr;
    Result<std::shared_ptr<Backend>> backend =
        reuse ? watched->second.stuck : core_.environment.connect(location);
    if (!backend) continue;
    surveys.push_back((*backend)->survey());
    candidates.push_back({std::move(*backend), {}});
  }
  const Deadline deadline = std::chrono::steady_clock::now() + patience_;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    const Result<Survey>& survey = candidates[i].survey = surveys[i].wait(deadline);
    const auto watched = places_.find(candidates[i].name());
    if (watched == places_.end()) continue;
    const bool hangs = !survey && (survey.error().code == std::errc::timed_out ||
                                   survey.error().code == std::errc::resource_unavailable_try_again);
    if (hangs || !candidates[i].holds(Survey::Contents::member))
      watched->second.stuck = hangs ? candidates[i].backend : nullptr;
    const std::string before = std::exchange(watched->second.appearance, appearance_of(survey));
    due |=
        candidates[i].holds(Survey::Contents::member) && !before.empty() && before != appearance_of(survey);
  }
  return candidates;
}

// Those with a label that are neither online nor among the places. A new one makes a try due.
std::vector<Candidate> Homecoming::survey_devices(std::span<const Candidate> places, bool& due) {
  if (sought_.empty()) return {};
  const std::vector<std::string> before = std::exchange(labelled_, core_.environment.find_devices());
  due |= std::ranges::any_of(labelled_,
                             [&](const std::string& at) { return std::ranges::count(before, at) == 0; });
  if (!due) return {};
  std::set<std::string> known;  // by name and by identity
  for (const Member& member : core_.members.snapshot()) {
    if (member.online()) known.insert({member.entry.location, member.place.identity});
  }
  for (const Candidate& place : places)
    known.insert({place.name(), place.survey ? place.survey->identity : ""});
  std::vector<Candidate> candidates;
  for (const std::string& location : labelled_) {
    if (known.contains(location)) continue;
    const Result<std::shared_ptr<Backend>> backend = core_.environment.connect(location);
    if (!backend) continue;
    Candidate candidate{*backend, (*backend)->survey().wait(std::chrono::steady_clock::now() + patience_)};
    if (candidate.holds(Survey::Contents::member) && !known.contains(candidate.survey->identity))
      candidates.push_back(std::move(candidate));
  }
  return without_copies(candidates, places, core_, patience_);
}

void Homecoming::note_places_given(std::span<const Candidate> places) {
  for (const Candidate& place : places) {
    const std::string& location = place.survey ? place.survey->canonical_location : place.name();
    for (const Member& member : core_.members.snapshot()) {
      if (!member.left_out || member.entry.location != location) continue;
      watch(place.name());
      core_.members.update(member.entry.id, [](Member& current) {
        current.left_out = false;
        current.problem = "it was not found there";
      });
    }
  }
}

// An open backend keeps its disk from being unmounted, and its directory from being used again.
void Homecoming::let_go(std::span<const Candidate> places, bool examine) {
  for (const Member& member : core_.members.snapshot()) {
    if (member.online() || member.backend == nullptr) continue;
    bool dead = std::ranges::any_of(places, [&](const Candidate& place) {
      return place.survey && place.survey->identity == member.place.identity &&
             !place.holds(Survey::Contents::member);
    });
    bool hung = member.hung;
    if (!dead && examine) {
      const SlotPair pair = read_root_slots({&member.backend, 1}, patience_).front();
      hung = pair.timed_out();
      dead = !hung && !pair.answered();
    }
    core_.members.update(member.entry.id, [&](Member& current) {
      current.hung = hung;
      if (dead) current.backend = nullptr;
    });
  }
}

Result<Homecoming::Returner> Homecoming::read_root(const Candidate& candidate) {
  const SlotPair pair = read_root_slots({&candidate.backend, 1}, patience_).front();
  const std::optional<std::uint16_t> current = pair.current();
  // A slot that cannot be read just now may be the newer one, and its claim the higher.
  if (const auto watched = places_.find(candidate.name()); watched != places_.end())
    watched->second.stuck = pair.timed_out() ? candidate.backend : nullptr;
  if (pair.timed_out()) return fail_timed_out(candidate.name());
  for (const Result<RootSlot>& slot : pair.slots) {
    if (!slot && (!current || slot.error().code == std::errc::not_supported ||
                  is_unanswered(slot.error(), candidate.backend->distance())))
      return std::unexpected(slot.error());
  }
  return Returner{candidate, *pair.slots.at(*current), *current};
}

void Homecoming::turn_away(MemberId id, const std::string& location, const Error& cause) {
  const std::string problem = describe(cause);
  bool is_news = false;
  core_.members.update(id,
                       [&](Member& member) { is_news = std::exchange(member.problem, problem) != problem; });
  if (is_news)
    log_event(Severity::warning, fmt::format("{} is there, and cannot be taken back: {}", location, problem));
}

// Makes the member at this place readable, and yields it if it is locked and may be taken back.
std::optional<Homecoming::Returner> Homecoming::receive(const Candidate& candidate, const Search& search,
                                                        bool by_label) {
  const Result<Returner> seen = read_root(candidate);
  if (!seen || seen->slot.root.pool != core_.store.pool() || !absentees_.contains(seen->slot.member))
    return {};
  const MemberId id = seen->slot.member;
  if (by_label && !sought_.contains(id)) return {};
  absentees_.erase(id);  // a copy of it at another place is passed over
  if (const Status weighed = weigh(seen->slot, core_.committer.newest_root(), /*enough_stayed=*/true);
      !weighed) {
    turn_away(id, candidate.name(), weighed.error());
    return {};
  }
  // Only a new connection's lock proves that no write through the old one can still land.
  bool may_join = false;
  std::shared_ptr<Backend> old;
  core_.members.update(id, [&](Member& member) {
    may_join = !member.entry.retired && search.only.value_or(id) == id;
    if (!may_join && member.backend != nullptr) return;
    old = member.backend;
    member.attach(candidate.backend, *candidate.survey);
    member.failed = true;
    member.hung = false;
  });
  old.reset();
  const Status locked = may_join ? lock_backend(*candidate.backend, Access::read_write,
                                                brief_wait(core_.environment), core_.environment)
                                 : fail(std::errc::operation_canceled);
  Result<Returner> returner = locked ? read_root(candidate) : std::unexpected(locked.error());
  if (returner && returner->slot.member == id && returner->slot.root.pool == core_.store.pool()) {
    watch(candidate.name());
    return std::move(*returner);
  }
  if (!locked && locked.error().code == std::errc::device_or_resource_busy) {
    returner.error().message = "a write to it has still not ended, or another process has locked it";
  }
  if (may_join && !returner) turn_away(id, candidate.name(), returner.error());
  // Reads verify what they get, so this only keeps writers away.
  if (!locked) std::ignore = lock_backend(*candidate.backend, Access::read_only, {}, core_.environment);
  return {};
}

// Yields the highest claim among those that are online from now on, or nothing if there are none.
std::optional<EpochNumber> Homecoming::admit(std::span<const Returner> returners, const Root& newest) {
  Attendance attendance = core_.members.attendance();
  std::vector<const Returner*> admitted;
  for (const Returner& returner : returners) {
    const Status weighed = weigh(returner.slot, newest, attendance.away() <= core_.members.losses());
    weighed ? admitted.push_back(&returner)
            : turn_away(returner.slot.member, returner.candidate.name(), weighed.error());
  }
  attendance.online += admitted.size();
  std::optional<EpochNumber> highest;
  for (const Returner* returner : admitted) {
    const RootSlot& slot = returner->slot;
    if (!attendance.has_majority() && !core_.members.quorum_waived()) {
      turn_away(slot.member, returner->candidate.name(),
                {std::errc::io_error, "it waits until more than half the backends are here"});
      continue;
    }
    highest = std::max(highest.value_or(slot.claimed), slot.claimed);
    core_.members.update(slot.member, [&](Member& member) {
      member.entry.rolled_back |= is_rolled_back(slot, member.entry) || !is_ancestor(slot, newest);
      member.entry.behind = member.entry.needs_audit = true;
      member.failed = member.hung = member.suspect = false;
      member.problem.clear();
      member.slot_sequence = slot.sequence;
      member.next_slot = static_cast<std::uint16_t>(1 - returner->slot_index);
      ++member.comebacks;
    });
    log_event(Severity::notice, fmt::format("{} is back", returner->candidate.name()));
  }
  return highest;
}

Status Homecoming::look(const Search& search) {
  if (!note_absentees()) {
    for (auto& [location, watched] : places_) watched.pause = {};
    return {};
  }
  patience_ = core_.members.io_timeout() / (search.at_once ? 1 : 10);
  bool due = search.at_once || core_.environment.now() >= next_try_;
  const std::vector<Candidate> places = survey_places(search.also, due);
  note_places_given(places);
  const bool receives = search.at_once || !search.only;
  const std::vector<Candidate> devices = receives ? survey_devices(places, due) : std::vector<Candidate>();
  let_go(places, due);
  if (!due) return {};
  const std::map<MemberId, unsigned> absentees = absentees_;
  std::vector<Returner> returners;
  for (const bool by_label : {false, true}) {
    for (const Candidate& place : by_label ? devices : places) {
      if (!place.holds(Survey::Contents::member) || !receives) continue;
      if (std::optional<Returner> returner = receive(place, search, by_label))
        returners.push_back(std::move(*returner));
    }
  }
  absentees_ = absentees;
  interval_ = std::min(2 * interval_,
                       core_.members.check_writable() ? kLongestInterval : kLongestIntervalWithoutWrites);
  next_try_ = core_.environment.now() + interval_;
  if (returners.empty()) return {};
  const bool any = core_.committer.readmit([&](const Root& newest) { return admit(returners, newest); });
  for (const Returner& returner : returners) {
    if (core_.members.link(returner.slot.member).online) absentees_.erase(returner.slot.member);
  }
  if (!any) return {};
  core_.members.probe(core_.members.io_timeout());
  return core_.members.check_writable() ? core_.committer.commit(Committer::Depth::checkpoint) : Status{};
}

}  // namespace rcfs
