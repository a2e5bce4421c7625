#include "rcfs/fs/pool/members/assembly.h"

#include <algorithm>
#include <map>
#include <set>

#include "rcfs/backends/device/names.h"
#include "rcfs/backends/local_backend.h"
#include "rcfs/fs/pool/members/lineage.h"
#include "rcfs/fs/pool/members/newcomer.h"
#include "rcfs/fs/pool/members/occupant.h"
#include "rcfs/fs/pool/members/root_slots.h"

namespace rcfs {
namespace {

using Contents = Survey::Contents;

// A place that was looked at: it has a root, or a reason why not.
struct Sighting {
  Candidate candidate;
  std::optional<RootSlot> slot;
  std::uint16_t slot_index = 0;
  unsigned damaged_slots = 0;
  std::string problem;

  [[nodiscard]] bool on_device() const { return slot && is_device(*candidate.survey); }
  [[nodiscard]] const std::string& location() const {
    return candidate.survey ? candidate.survey->canonical_location : candidate.name();
  }
};

// A dead disk is a missing member, as is one that Linux has made read-only for its errors, and a site that no
// longer accepts the key. But these say that the command was wrong.
bool is_users_mistake(const Error& error, const Candidate& candidate) {
  using enum std::errc;
  return candidate.backend->distance() == Distance::local &&
         std::ranges::count(std::array{permission_denied, operation_not_permitted, not_a_directory,
                                       invalid_argument, filename_too_long},
                            error.code) > 0;
}

std::unexpected<Error> fail_copies(const Candidate& one, const Candidate& other) {
  return fail(std::errc::invalid_argument, "{} and {} are copies of the same backend. Leave one of them out",
              one.name(), other.name());
}

// For the one place that was named, if it has no root.
std::string_view advice_for_only(const Candidate& candidate) {
  const bool is_directory = is_path(candidate.name()) && candidate.survey && !is_device(*candidate.survey);
  return is_directory && candidate.holds(Contents::empty)
             ? ". If it is a mountpoint, nothing is mounted there. Name a backend that the pool still has"
             : ". If that disk is lost, name another backend of the pool";
}

class Assembler {
 public:
  Assembler(Access access, const OpenOptions& options, const Environment& environment)
      : access_(access), options_(options), environment_(environment) {}

  Result<Assembly> run(const std::vector<std::string>& locations) {
    std::vector<Candidate> named = RCFS_TRY(survey_locations(locations, environment_));
    RCFS_TRY(check_distinct(places_of(named), options_.mountpoint));
    RCFS_TRY(check_mountpoint());
    for (const Candidate& candidate : named) {
      if (!candidate.survey && is_users_mistake(candidate.survey.error(), candidate))
        RCFS_TRY(candidate.survey);
    }
    RCFS_TRY(look_into(std::move(named)));
    RCFS_TRY(check_one_pool());
    if (locations.size() == 1) RCFS_TRY(find_the_others());
    RCFS_TRY(check_no_copies());
    const RootSlot& chosen = *RCFS_TRY(choose());
    for (Sighting& sighting : sightings_) RCFS_TRY(keep_lasting_name(sighting, chosen.root));
    Assembly assembly = gather(chosen);
    if (locations.size() > 1) RCFS_TRY(check_no_stray_paths(assembly));
    return assembly;
  }

 private:
  // Leaving the mountpoint out of the command makes the last backend stand for it.
  [[nodiscard]] Status check_mountpoint() const {
    if (options_.mountpoint.empty()) return {};
    const std::vector<Candidate> place = RCFS_TRY(survey_locations({&options_.mountpoint, 1}, environment_));
    if (!place.front().holds(Contents::member)) return {};
    return fail(std::errc::invalid_argument,
                "{} is a backend of a pool, and cannot be the mountpoint. Give the backends first, and the "
                "mountpoint last",
                options_.mountpoint);
  }

  Status look_into(std::vector<Candidate> candidates) {
    std::vector<std::size_t> locked;
    std::vector<std::shared_ptr<Backend>> backends;
    for (Candidate& candidate : candidates) {
      Sighting& sighting = sightings_.emplace_back();
      sighting.candidate = std::move(candidate);
      if (!sighting.candidate.holds(Contents::member)) {
        sighting.problem = why_not_a_member(sighting.candidate);
        continue;
      }
      const Status lock = lock_latest();
      if (!lock && (is_users_mistake(lock.error(), sighting.candidate) ||
                    lock.error().code == std::errc::device_or_resource_busy)) {
        return lock;
      }
      if (!lock) {
        sighting.problem = cause_at(sighting.candidate.name(), lock.error());
        continue;
      }
      locked.push_back(sightings_.size() - 1);
      backends.push_back(sighting.candidate.backend);
    }
    const std::vector<SlotPair> pairs = read_root_slots(backends, environment_.io_timeout);
    for (std::size_t i = 0; i < pairs.size(); ++i) RCFS_TRY(take_root(sightings_[locked[i]], pairs[i]));
    return {};
  }

  // A device is busy while its copy is locked for writing, and no waiting would end that.
  [[nodiscard]] Status lock_latest() const {
    const Candidate& latest = sightings_.back().candidate;
    Status locked = lock_backend(*latest.backend, access_, {}, environment_);
    if (locked || locked.error().code != std::errc::device_or_resource_busy) return locked;
    if (const std::optional<RootSlot> ours =
            is_device(*latest.survey) ? peek_at_root(latest, environment_.io_timeout) : std::nullopt) {
      for (const Sighting& earlier : std::span(sightings_).first(sightings_.size() - 1)) {
        const std::optional<RootSlot> theirs = peek_at_root(earlier.candidate, environment_.io_timeout);
        if (theirs && theirs->root.pool == ours->root.pool && theirs->member == ours->member)
          return fail_copies(earlier.candidate, latest);
      }
    }
    if (!options_.wait_for_lock || !options_.wait_for_lock()) return locked;
    return lock_backend(*latest.backend, access_, options_.wait_for_lock, environment_);
  }

  static Status take_root(Sighting& sighting, const SlotPair& pair) {
    for (const Result<RootSlot>& slot : pair.slots) {
      if (slot) continue;
      if (slot.error().code == std::errc::not_supported) {
        return fail(std::errc::not_supported, "{}: {}. Use a newer rcfs", sighting.candidate.name(),
                    slot.error().message);
      }
      // A slot that cannot be read just now may be the newer one, and its claim the higher.
      if (is_unanswered(slot.error(), sighting.candidate.backend->distance())) {
        sighting.problem = cause_at(sighting.candidate.name(), slot.error());
        return {};
      }
    }
    const std::optional<std::uint16_t> current = pair.current();
    if (!current) {
      sighting.problem = cause_at(sighting.candidate.name(), pair.slots[0].error());
      return {};
    }
    sighting.slot = *pair.slots.at(*current);
    sighting.slot_index = *current;
    sighting.damaged_slots = pair.damaged();
    return {};
  }

  [[nodiscard]] Status check_one_pool() const {
    std::map<PoolId, std::size_t> votes;
    const Sighting* typical = nullptr;
    std::string problems;
    for (const Sighting& sighting : sightings_) {
      if (!sighting.slot) {
        problems += fmt::format("{}{} ({})", problems.empty() ? "" : ", ", sighting.candidate.name(),
                                sighting.problem);
        continue;
      }
      const std::size_t count = ++votes[sighting.slot->root.pool];
      if (typical == nullptr || count > votes[typical->slot->root.pool]) typical = &sighting;
    }
    const auto is_member = [](const Sighting& each) { return each.candidate.holds(Contents::member); };
    if (typical == nullptr) {
      return fail(std::errc::no_such_device, "no rcfs pool {} at {}{}",
                  std::ranges::any_of(sightings_, is_member) ? "can be opened" : "was found", problems,
                  sightings_.size() == 1 ? advice_for_only(sightings_.front().candidate) : "");
    }
    for (const Sighting& sighting : sightings_) {
      if (sighting.slot && sighting.slot->root.pool != typical->slot->root.pool) {
        return fail(std::errc::invalid_argument, "{} belongs to another pool than {}. Leave it out",
                    sighting.candidate.name(), typical->candidate.name());
      }
    }
    return {};
  }

  // The one that was named may be stale, so each newer root that turns up is asked again.
  Status find_the_others() {
    const RootSlot first = *sightings_.front().slot;
    const MemberEntry* itself = first.root.find(first.member);
    // The names of devices change by themselves, so one that has moved is not taken for a copy.
    const bool moved = itself != nullptr && itself->location != sightings_.front().location();
    if (itself == nullptr || (moved && !sightings_.front().on_device())) {
      absence_ = fmt::format("not looked for, since {} has moved; name every backend",
                             sightings_.front().location());
      return {};
    }
    seeks_devices_ = true;
    std::set<std::string> tried{sightings_.front().location()};
    for (bool scanned = false;;) {
      std::vector<std::string> untried;
      bool lacks_device = moved;
      for (const MemberEntry& entry : RCFS_TRY(choose())->root.members) {
        if (entry.dropped || holder_of(entry.id) != nullptr) continue;
        lacks_device |=
            is_device_name(entry.location) || std::ranges::any_of(sightings_, &Sighting::on_device);
        if (tried.insert(entry.location).second) untried.push_back(entry.location);
      }
      if (!untried.empty()) {
        std::vector<Candidate> candidates = RCFS_TRY(survey_locations(untried, environment_));
        for (Candidate& candidate : candidates) RCFS_TRY(drop_if_stranger(candidate, first.root.pool));
        RCFS_TRY(look_into(without_those_seen(std::move(candidates))));
      } else if (lacks_device && !std::exchange(scanned, true)) {
        RCFS_TRY(scan_devices(first.root.pool));
      } else {
        return {};
      }
    }
  }

  // A device has several names, and may now have one that another had.
  [[nodiscard]] std::vector<Candidate> without_those_seen(std::vector<Candidate> candidates) const {
    std::set<std::string> seen;
    for (const Sighting& sighting : sightings_) {
      if (sighting.candidate.survey) seen.insert(sighting.candidate.survey->identity);
    }
    std::erase_if(candidates, [&](const Candidate& each) {
      return each.holds(Contents::member) && is_device(*each.survey) &&
             !seen.insert(each.survey->identity).second;
    });
    return candidates;
  }

  // A copy of a member that is in its place is passed over, as are former members. Other copies are refused
  // later.
  Status scan_devices(PoolId pool) {
    const Root root = RCFS_TRY(choose())->root;
    std::vector<Candidate> found;
    for (const std::string& location : environment_.find_devices()) {
      for (Candidate& candidate :
           without_those_seen(RCFS_TRY(survey_locations({&location, 1}, environment_)))) {
        const std::optional<RootSlot> slot = peek_at_root(candidate, environment_.io_timeout);
        if (!slot || slot->root.pool != pool) continue;
        const MemberEntry* entry = root.find(slot->member);
        const Sighting* holder = holder_of(slot->member);
        if (entry != nullptr &&
            (entry->dropped || (holder != nullptr && holder->location() == entry->location)))
          continue;
        if (entry != nullptr && may_still_be_in_place(*entry)) {
          passed_over_.push_back(
              fmt::format("{} is not used: it may be a copy of {}, which is still attached. To use it, name "
                          "every backend",
                          candidate.name(), entry->location));
          continue;
        }
        found.push_back(std::move(candidate));
      }
    }
    return look_into(std::move(found));
  }

  [[nodiscard]] bool may_still_be_in_place(const MemberEntry& entry) const {
    const auto there = std::ranges::find(sightings_, entry.location, &Sighting::location);
    return there != sightings_.end() && !there->slot && may_hide_member(there->candidate.survey);
  }

  // A name under /dev/disk is not given up for the one that the kernel has chosen this time.
  Status keep_lasting_name(Sighting& sighting, const Root& root) const {
    const auto lasts = [](const std::string& location) { return location.contains("/disk/by-"); };
    const MemberEntry* entry = sighting.on_device() ? root.find(sighting.slot->member) : nullptr;
    if (entry == nullptr || !lasts(entry->location) || lasts(sighting.location())) return {};
    const Result<Survey> there =
        RCFS_TRY(survey_locations({&entry->location, 1}, environment_)).front().survey;
    if (there && there->identity == sighting.candidate.survey->identity)
      sighting.candidate.survey->canonical_location = entry->location;
    return {};
  }

  // Another pool may be in use where a member once was, and must be neither locked nor minded.
  Status drop_if_stranger(Candidate& candidate, PoolId pool) const {
    if (!candidate.holds(Contents::member)) return {};
    if (const std::optional<RootSlot> slot = peek_at_root(candidate, environment_.io_timeout);
        slot && slot->root.pool != pool) {
      candidate.survey = fail(std::errc::invalid_argument, "it now holds another pool");
    }
    return check_distinct(places_of({&candidate, 1}), options_.mountpoint);
  }

  [[nodiscard]] const Sighting* holder_of(MemberId id) const {
    const auto found =
        std::ranges::find_if(sightings_, [id](const Sighting& s) { return s.slot && s.slot->member == id; });
    return found == sightings_.end() ? nullptr : &*found;
  }

  [[nodiscard]] Status check_no_copies() const {
    for (const Sighting& sighting : sightings_) {
      const Sighting* first = sighting.slot ? holder_of(sighting.slot->member) : &sighting;
      if (first == &sighting) continue;
      return fail_copies(first->candidate, sighting.candidate);
    }
    return {};
  }

  // Other files may be what is left of a missing member, or lie in the bare mountpoint of its disk.
  [[nodiscard]] Status check_no_stray_paths(const Assembly& assembly) const {
    std::size_t missing = attendance_of(assembly.members).away();
    for (const Sighting& sighting : sightings_) {
      if (!sighting.candidate.holds(Contents::foreign) || missing-- > 0) continue;
      if (has_covered_member(*sighting.candidate.survey)) {
        return fail(std::errc::invalid_argument, "{} holds {}, or else leave it out",
                    sighting.candidate.name(), what_is_in(sighting.candidate));
      }
      return fail(std::errc::invalid_argument,
                  "{} holds {}, and no rcfs pool. Check the path, or leave it out", sighting.candidate.name(),
                  what_is_in(sighting.candidate));
    }
    return {};
  }

  [[nodiscard]] Result<const RootSlot*> choose() const {
    std::vector<const RootSlot*> slots;
    for (const Sighting& sighting : sightings_) {
      if (sighting.slot) slots.push_back(&*sighting.slot);
    }
    if (const std::optional<std::size_t> chosen = choose_root(slots)) return slots[*chosen];
    const Root& newest =
        (*std::ranges::max_element(slots, {}, [](const RootSlot* s) { return s->root.stamp; }))->root;
    std::array<std::string, 2> sides;
    for (const Sighting& sighting : sightings_) {
      if (!sighting.slot) continue;
      std::string& side = sides.at(has_writes_unknown_to(*sighting.slot, newest) ? 0 : 1);
      side += fmt::format("{}{}", side.empty() ? "" : ", ", sighting.candidate.name());
    }
    return fail(
        std::errc::io_error,
        "the backends have diverged: {} and {} were each written to without the other. Nothing was changed. "
        "Mount each side alone with -o ro and copy out what you need; then keep one side, empty the other, "
        "and rebuild onto it with rcfs-repair --onto",
        sides[0], sides[1]);
  }

  [[nodiscard]] Member member_for(const MemberEntry& entry, const Root& root) const {
    Member member;
    member.entry = entry;
    if (entry.dropped) return member;
    const Sighting* sighting = holder_of(entry.id);
    if (sighting == nullptr) {
      const auto there = std::ranges::find(sightings_, entry.location, &Sighting::location);
      member.left_out = there == sightings_.end();
      member.problem = member.left_out ? absence_
                       : there->slot   ? "another backend is there now"
                                       : there->problem;
      return member;
    }
    member.attach(sighting->candidate.backend, *sighting->candidate.survey);
    member.entry.errors += sighting->damaged_slots;
    // What damaged a root may have taken objects too.
    member.entry.needs_audit |= access_ == Access::read_write && sighting->damaged_slots > 0;
    member.entry.rolled_back |= is_rolled_back(*sighting->slot, entry);
    member.lacks_root = sighting->slot->root.stamp != root.stamp;
    member.slot_sequence = sighting->slot->sequence;
    member.next_slot = static_cast<std::uint16_t>(1 - sighting->slot_index);
    return member;
  }

  [[nodiscard]] Assembly gather(const RootSlot& chosen) const {
    Assembly assembly;
    assembly.root = chosen.root;
    assembly.seeks_devices = seeks_devices_;
    assembly.warnings = passed_over_;
    for (const MemberEntry& entry : chosen.root.members) {
      assembly.members.push_back(member_for(entry, chosen.root));
    }
    for (const Sighting& sighting : sightings_) {
      assembly.places.push_back(sighting.candidate.name());
      if (!sighting.slot) {
        const bool is_named_as_missing = std::ranges::any_of(assembly.members, [&](const Member& member) {
          return member.entry.location == sighting.location();
        });
        // Where one backend stood for the pool, nobody asked for a name that a device once had.
        if (!is_named_as_missing && !(seeks_devices_ && is_device_name(sighting.location()))) {
          assembly.warnings.push_back(
              fmt::format("{} is not used: {}", sighting.candidate.name(), sighting.problem));
        }
        continue;
      }
      for (Member& member : assembly.members) learn_from(*sighting.slot, chosen, member.entry);
      assembly.highest_claim = std::max(assembly.highest_claim, sighting.slot->claimed);
      const MemberEntry* entry = chosen.root.find(sighting.slot->member);
      if (entry == nullptr || entry->dropped) {
        assembly.warnings.push_back(fmt::format("{} is no longer a backend of the pool, and is left alone",
                                                sighting.candidate.name()));
      } else if (!entry->retired) {
        assembly.damaged_slots += sighting.damaged_slots;
      }
    }
    return assembly;
  }

  const Access access_;
  const OpenOptions& options_;
  const Environment& environment_;
  std::vector<Sighting> sightings_;
  std::vector<std::string> passed_over_;  // a warning for each
  bool seeks_devices_ = false;
  std::string absence_ = "it was not given";
};

}  // namespace

Result<Assembly> assemble(const std::vector<std::string>& locations, Access access,
                          const OpenOptions& options, const Environment& environment) {
  if (locations.empty()) return fail(std::errc::invalid_argument, "no backend was given");
  return Assembler(access, options, environment).run(locations);
}

}  // namespace rcfs
