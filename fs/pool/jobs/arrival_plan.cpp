// The plans that bring new members: a repair onto them, and an addition.
#include <algorithm>

#include "rcfs/backends/device/names.h"
#include "rcfs/backends/local_backend.h"
#include "rcfs/base/log.h"
#include "rcfs/base/text.h"
#include "rcfs/fs/pool/health.h"
#include "rcfs/fs/pool/jobs/change_plan.h"
#include "rcfs/fs/pool/members/lineage.h"
#include "rcfs/fs/pool/members/root_slots.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

Result<bool> holds_data(Backend& backend, const Environment& environment) {
  for (unsigned shard = 0; shard < list_shards(ObjectKind::data); ++shard) {
    if (!RCFS_TRY(backend.list(ObjectKind::data, shard).wait(deadline_in(environment))).empty()) return true;
  }
  return false;
}

constexpr std::string_view kNotEvenByForce =
    "which --force does not erase. If its data is no longer wanted, zero its first and its last MiB";

// A former member is not, unless it has writes that are nowhere else.
bool is_needed(const RootSlot& theirs, const Root& ours) {
  const MemberEntry* entry = ours.find(theirs.member);
  return has_writes_unknown_to(theirs, ours) || (entry != nullptr && !entry->dropped);
}

class Planner {
 public:
  Planner(PoolCore& core, JobKind kind, bool force)
      : core_(core), kind_(kind), force_(force), members_(core.members.snapshot()) {
    for (const Member& member : members_) {
      if (!member.online() && !member.entry.retired) absent_.push_back(&member);
    }
    none_is_missing_ = absent_.empty();
  }

  Result<Change> repair(const RepairOptions& options) {
    RCFS_TRY(survey(options.onto));
    if (plan_.newcomers.size() > absent_.size()) {
      return fail(
          std::errc::invalid_argument,
          "{} has no backend to replace: {} missing. To replace one that still works, use rcfs add and "
          "then rcfs remove",
          plan_.newcomers[absent_.size()].candidate.name(),
          absent_.empty() ? "none is" : fmt::format("only {}", absent_.size()));
    }
    RCFS_TRY(measure());
    RCFS_TRY(pair_newcomers());
    if (options.spare && !absent_.empty()) RCFS_TRY(add_sparing(core_, absent_, plan_));
    return finish();
  }

  Result<Change> add(std::span<const std::string> locations) {
    RCFS_TRY(survey(locations));
    if (const std::size_t total = attendance_of(members_).total + plan_.newcomers.size();
        total > kMaxMembers) {
      return fail(std::errc::invalid_argument, "that would make {} backends, and a pool has at most {}",
                  total, kMaxMembers);
    }
    RCFS_TRY(measure());
    for (const Change::Arrival& arrival : plan_.newcomers)
      RCFS_TRY(check_size(arrival, smallest_useful_member(core_.full()), "a backend"));
    return finish();
  }

 private:
  // What can be undone is formatted first.
  Change finish() {
    std::ranges::partition(plan_.newcomers,
                           [](const Change::Arrival& each) { return !each.candidate.to_erase; });
    return std::move(plan_);
  }

  Status survey(std::span<const std::string> locations) {
    std::vector<Candidate> candidates = RCFS_TRY(survey_locations(locations, core_.environment));
    RCFS_TRY(check_distinct(places_of(candidates), core_.mountpoint));
    for (Candidate& candidate : candidates) RCFS_TRY(consider(std::move(candidate)));
    return {};
  }

  Status take_if_vacant(Candidate candidate) {
    RCFS_TRY(check_vacant_or_mark(candidate, force_));
    plan_.newcomers.push_back({std::move(candidate), 0, {}});
    return {};
  }

  Status consider(Candidate candidate) {
    if (candidate.survey && candidate.survey->found.starts_with(device::kMemberAndAlso))
      return consider_covered(std::move(candidate));
    if (!candidate.holds(Survey::Contents::member)) return take_if_vacant(std::move(candidate));
    const auto open = std::ranges::find_if(members_, [&](const Member& member) {
      return member.online() && member.place.identity == candidate.survey->identity;
    });
    if (open == members_.end()) return consider_used(std::move(candidate));
    // A repair that was killed at its very end has left none missing, and is run again with the same words.
    const bool is_done = kind_ == JobKind::add || (none_is_missing_ && !open->entry.rebuilding);
    if (is_done && !open->entry.leaving) {
      log_event(Severity::notice, fmt::format("{} is a backend already", candidate.name()));
    } else if (!open->entry.rebuilding || open->entry.leaving) {
      return fail(std::errc::directory_not_empty, "{} is not empty: it is a {} backend of this pool",
                  candidate.name(), open->entry.leaving ? "leaving" : "working");
    }
    return {};
  }

  // None if the place has no root of this pool.
  Result<std::optional<RootSlot>> our_root_at(const Candidate& candidate) {
    const SlotPair pair = read_root_slots({&candidate.backend, 1}, core_.environment.io_timeout).front();
    const std::optional<std::uint16_t> current = pair.current();
    // A root that cannot be read just now may be this pool's.
    for (const Result<RootSlot>& slot : pair.slots) {
      if (!current && is_device(*candidate.survey) && slot.error().code != std::errc::bad_message &&
          slot.error().code != std::errc::no_such_file_or_directory) {
        return std::unexpected(slot.error());
      }
    }
    if (!current || pair.slots.at(*current)->root.pool != core_.store.pool()) return std::nullopt;
    return *pair.slots.at(*current);
  }

  // A member under another program's signature is spared as any other is.
  Status consider_covered(Candidate candidate) {
    const std::optional<RootSlot> slot = RCFS_TRY(our_root_at(candidate));
    if (!slot || !is_needed(*slot, core_.committer.root())) return take_if_vacant(std::move(candidate));
    return fail(std::errc::directory_not_empty,
                "{} is not empty: it holds {}. {}. It is a backend of this pool, {}", candidate.name(),
                candidate.survey->found, device::kHowToUncover, kNotEvenByForce);
  }

  // What an interrupted job left there may be taken up again. Anything else is left alone.
  Status consider_used(Candidate candidate) {
    const std::optional<RootSlot> found = RCFS_TRY(our_root_at(candidate));
    if (!found) return take_if_vacant(std::move(candidate));
    const RootSlot& slot = *found;
    const Root root = core_.committer.root();
    const MemberEntry* as_it_knows = slot.root.find(slot.member);
    const bool was_being_rebuilt = as_it_knows == nullptr || as_it_knows->rebuilding;
    const auto known =
        std::ranges::find(absent_, slot.member, [](const Member* member) { return member->entry.id; });
    if (known != absent_.end() && !has_writes_unknown_to(slot, root)) {
      plan_.resumed.push_back({std::move(candidate), 0, slot.member});
      absent_.erase(known);
      return {};
    }
    if (root.find(slot.member) == nullptr && (was_being_rebuilt || !has_writes_unknown_to(slot, root)) &&
        !RCFS_TRY(holds_data(*candidate.backend, core_.environment))) {
      plan_.newcomers.push_back({std::move(candidate), 0, {}});
      return {};
    }
    if (is_device(*candidate.survey) && is_needed(slot, root)) {
      return fail(std::errc::directory_not_empty, "{} is not empty: it is a backend of this pool, {}",
                  candidate.name(), kNotEvenByForce);
    }
    return take_if_vacant(std::move(candidate));
  }

  // A device's free space is shared evenly by all on it.
  Status measure() {
    std::vector<Candidate> candidates;
    candidates.reserve(plan_.newcomers.size() + plan_.resumed.size());
    for (const Change::Arrival& arrival : plan_.newcomers) candidates.push_back(arrival.candidate);
    std::vector<NamedPlace> places = places_of(candidates);
    for (const Member& member : members_) {
      if (member.online())
        places.push_back({member.entry.location, member.entry.location, member.place.identity});
    }
    RCFS_TRY(check_distinct(places));
    for (const Change::Arrival& arrival : plan_.resumed) candidates.push_back(arrival.candidate);
    const std::vector<std::uint64_t> space = RCFS_TRY(free_space_of(candidates, core_.environment));
    auto share = space.begin();
    for (Change::Arrival& arrival : plan_.newcomers) arrival.space = *share++;
    for (Change::Arrival& arrival : plan_.resumed) arrival.space = *share++;
    return {};
  }

  static Status check_size(const Change::Arrival& arrival, std::uint64_t needed, std::string_view use) {
    if (arrival.space >= needed) return {};
    return fail(std::errc::no_space_on_device, "{} is too small: it has {} free, and {} needs {}",
                arrival.candidate.name(), format_size(arrival.space), use, format_size(needed));
  }

  // A newcomer at a missing member's path replaces that member; the others are paired in order.
  Status pair_newcomers() {
    if (plan_.newcomers.empty()) return {};
    for (const bool by_path : {true, false}) {
      for (Change::Arrival& arrival : plan_.newcomers) {
        const auto match = std::ranges::find_if(absent_, [&](const Member* member) {
          return !by_path || member->entry.location == arrival.candidate.survey->canonical_location;
        });
        if (arrival.member != kNoMember || match == absent_.end()) continue;
        arrival.member = (*match)->entry.id;
        absent_.erase(match);
      }
    }
    const Tally tally = RCFS_TRY(tally_stripes(core_));
    for (const Change::Arrival& arrival : plan_.newcomers) {
      const std::uint64_t held =
          std::min(tally.held_by(arrival.member) + tally.vacant_bytes, tally.most_on_one);
      const std::uint64_t needed = std::max(held + reserve_when_catching_up(core_.checkpoint_reserve()),
                                            smallest_useful_member(core_.full()));
      RCFS_TRY(check_size(arrival, needed, "replacing " + core_.members.location(arrival.member)));
      plan_.retiring.push_back(arrival.member);
    }
    return {};
  }

  PoolCore& core_;
  const JobKind kind_;
  const bool force_;
  const std::vector<Member> members_;
  std::vector<const Member*> absent_;  // and not yet spoken for
  bool none_is_missing_ = false;
  Change plan_;
};

}  // namespace

Result<Change> plan_repair(PoolCore& core, const RepairOptions& options) {
  return Planner(core, JobKind::repair, options.force).repair(options);
}

Result<Change> plan_addition(PoolCore& core, std::span<const std::string> locations, bool force) {
  return Planner(core, JobKind::add, force).add(locations);
}

}  // namespace rcfs
