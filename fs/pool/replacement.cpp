#include "rcfs/fs/pool/replacement.h"

#include <algorithm>

#include "rcfs/base/text.h"
#include "rcfs/fs/pool/health.h"
#include "rcfs/fs/pool/lineage.h"
#include "rcfs/fs/pool/newcomer.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/root_slots.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

Result<bool> holds_data(Backend& backend, const Environment& environment) {
  for (unsigned shard = 0; shard < list_shards(ObjectKind::data); ++shard) {
    if (!RCFS_TRY(backend.list(ObjectKind::data, shard).wait(deadline_in(environment))).empty()) return true;
  }
  return false;
}

class Planner {
 public:
  explicit Planner(PoolCore& core) : core_(core), members_(core.members.snapshot()) {
    for (const Member& member : members_) {
      if (!member.online() && !member.entry.retired) absent_.push_back(&member);
    }
  }

  Result<Replacement> run(const RepairOptions& options) {
    std::vector<Candidate> candidates = RCFS_TRY(survey_locations(options.onto, core_.environment));
    RCFS_TRY(check_distinct(places_of(candidates)));
    for (Candidate& candidate : candidates) RCFS_TRY(consider(std::move(candidate)));
    if (plan_.newcomers.size() > absent_.size()) {
      return fail(std::errc::invalid_argument, "{} has no member to replace: {} missing",
                  plan_.newcomers[absent_.size()].name(),
                  absent_.empty() ? "none is" : fmt::format("only {}", absent_.size()));
    }
    RCFS_TRY(check_apart_from_members());
    if (!plan_.newcomers.empty() || (options.spare && !absent_.empty())) {
      tally_ = RCFS_TRY(tally_stripes(core_, Roster::of(members_)));
    }
    RCFS_TRY(pair_newcomers());
    if (options.spare && !absent_.empty()) RCFS_TRY(plan_spare());
    return std::move(plan_);
  }

 private:
  Status consider(Candidate candidate) {
    if (!candidate.holds(Survey::Contents::member)) {
      RCFS_TRY(check_vacant(candidate));
      plan_.newcomers.push_back(std::move(candidate));
      return {};
    }
    const auto open = std::ranges::find(members_, candidate.survey->identity, &Member::identity);
    if (open != members_.end() && open->online()) {
      if (open->entry.rebuilding) return {};
      return fail(std::errc::directory_not_empty, "{} is not empty: it is a working member of this pool",
                  candidate.name());
    }
    const SlotPair pair = read_root_slots({&candidate.backend, 1}, core_.environment.io_timeout).front();
    const std::optional<std::uint16_t> current = pair.current();
    if (!current || open != members_.end()) return check_vacant(candidate);
    const RootSlot& slot = *pair.slots.at(*current);
    const MemberEntry* as_it_knows = slot.root.find(slot.member);
    const bool was_being_rebuilt = as_it_knows == nullptr || as_it_knows->rebuilding;
    const Root root = core_.committer.root();
    if (slot.root.pool != root.pool || !was_being_rebuilt) return check_vacant(candidate);

    const auto known =
        std::ranges::find(absent_, slot.member, [](const Member* member) { return member->entry.id; });
    if (known != absent_.end() && !has_writes_unknown_to(slot, root)) {
      Member& member = plan_.resumed.emplace_back(**known);
      member.backend = candidate.backend;
      member.entry.location = candidate.survey->canonical_location;
      member.device = candidate.survey->device;
      member.identity = candidate.survey->identity;
      member.problem.clear();
      member.slot_sequence = slot.sequence;
      member.next_slot = static_cast<std::uint16_t>(1 - *current);
      absent_.erase(known);
      return {};
    }
    if (root.find(slot.member) != nullptr || RCFS_TRY(holds_data(*candidate.backend, core_.environment))) {
      return check_vacant(candidate);
    }
    plan_.newcomers.push_back(std::move(candidate));
    return {};
  }

  [[nodiscard]] Status check_apart_from_members() const {
    std::vector<Place> places = places_of(plan_.newcomers);
    for (const Member& member : members_) {
      if (member.online()) places.push_back({member.entry.location, member.entry.location, member.identity});
    }
    return check_distinct(places);
  }

  // A newcomer at a missing member's path replaces that member; the others are paired in order.
  Status pair_newcomers() {
    const std::vector<std::uint64_t>& space = newcomer_space_ =
        RCFS_TRY(free_space_of(plan_.newcomers, core_.environment));
    std::vector<const Member*> replaced(space.size());
    for (const bool by_path : {true, false}) {
      for (std::size_t i = 0; i < replaced.size(); ++i) {
        const auto match = std::ranges::find_if(absent_, [&](const Member* member) {
          return !by_path || member->entry.location == plan_.newcomers[i].survey->canonical_location;
        });
        if (replaced[i] != nullptr || match == absent_.end()) continue;
        replaced[i] = *match;
        absent_.erase(match);
      }
    }
    for (std::size_t i = 0; i < replaced.size(); ++i) {
      const std::uint64_t held =
          std::min(tally_.bytes_by_holder[replaced[i]->entry.id] + tally_.vacant_bytes, tally_.most_on_one);
      const std::uint64_t needed =
          std::max(held + reserve_when_catching_up(checkpoint_reserve(core_.full, core_.catalog_bytes())),
                   smallest_useful_member(core_.full));
      if (space[i] < needed) {
        return fail(std::errc::no_space_on_device,
                    "{} is too small: it has {} free, and replacing {} needs {}", plan_.newcomers[i].name(),
                    format_size(space[i]), replaced[i]->entry.location, format_size(needed));
      }
      plan_.retiring.push_back(replaced[i]->entry.id);
    }
    return {};
  }

  Status plan_spare() {
    const std::size_t left = attendance_of(members_).total - absent_.size();
    if (left < core_.full.code.n) {
      return fail(std::errc::invalid_argument,
                  "there is no spare member: each stripe needs {} members, and {} would be left. Replace {} "
                  "with --onto",
                  core_.full.code.n, left, absent_.front()->entry.location);
    }
    for (const Member* member : absent_) plan_.retiring.push_back(member->entry.id);
    // A stripe's fragments go to different members, so room on a few large ones does not help the small.
    const std::uint64_t kept = checkpoint_reserve(core_.full, core_.catalog_bytes()) +
                               (kCleanerStripes + 1) * core_.full.fragment_size();
    std::vector<std::uint64_t> shares;
    std::uint64_t stored = tally_.vacant_bytes;
    for (const Member& member : members_) {
      const std::uint64_t held = member.entry.retired ? 0 : tally_.bytes_by_holder[member.entry.id];
      stored += held;
      if (member.online()) shares.push_back(held + subtract_or_zero(member.available, kept));
    }
    for (const std::uint64_t share : newcomer_space_) shares.push_back(subtract_or_zero(share, kept));
    const std::uint64_t needed = round_down(stored, core_.full.code.n);
    const std::uint64_t room = sets_that_fit(std::move(shares), core_.full.code.n) * core_.full.code.n;
    if (room >= needed) return {};
    return fail(std::errc::no_space_on_device,
                "the other members lack {} to take over from {}. Replace it with --onto",
                format_size(needed - room), absent_.front()->entry.location);
  }

  PoolCore& core_;
  const std::vector<Member> members_;
  std::vector<const Member*> absent_;  // and not yet spoken for
  std::vector<std::uint64_t> newcomer_space_;
  Tally tally_;
  Replacement plan_;
};

Result<Member> format_newcomer(PoolCore& core, Candidate candidate, std::span<const Member> others) {
  if (candidate.holds(Survey::Contents::member)) {
    RCFS_TRY(lock_backend(*candidate.backend, Access::read_write, {}, core.environment));
    RCFS_TRY(candidate.backend->unformat().wait(deadline_in(core.environment)));
    const std::string location = candidate.name();
    candidate = RCFS_TRY(survey_locations({&location, 1}, core.environment)).front();
    RCFS_TRY(check_vacant(candidate));
  }
  Member member = RCFS_TRY(format_member(candidate, others, core.environment));
  member.entry.rebuilding = member.entry.behind = true;
  return member;
}

// Each gets the current root before it can be given anything else, so that it is always known by its id.
Status prepare_arrivals(PoolCore& core, const Replacement& replacement, std::vector<Member>& newcomers,
                        std::vector<Member>& resumed) {
  std::vector<Member> all = core.members.snapshot();
  for (const Candidate& candidate : replacement.newcomers) {
    newcomers.push_back(RCFS_TRY(format_newcomer(core, candidate, all)));
    RCFS_TRY(core.committer.introduce(newcomers.back()));
    all.push_back(newcomers.back());
  }
  for (Member& member : resumed) {
    RCFS_TRY(lock_backend(*member.backend, Access::read_write, {}, core.environment));
    RCFS_TRY(core.committer.introduce(member));
  }
  return {};
}

}  // namespace

Result<Replacement> plan_replacement(PoolCore& core, const RepairOptions& options) {
  return Planner(core).run(options);
}

Status apply_replacement(PoolCore& core, const Replacement& replacement) {
  if (replacement.retiring.empty() && replacement.resumed.empty()) return {};
  std::vector<Member> newcomers;
  std::vector<Member> resumed = replacement.resumed;
  if (Status prepared = prepare_arrivals(core, replacement, newcomers, resumed); !prepared) {
    unformat_members(newcomers, core.environment);
    return prepared;
  }
  core.members.update([&](std::vector<Member>& members) {
    for (Member& member : members) {
      if (std::ranges::count(replacement.retiring, member.entry.id) > 0) member.entry.retired = true;
      for (const Member& back : resumed) {
        if (back.entry.id == member.entry.id) member = back;
      }
    }
    members.insert(members.end(), newcomers.begin(), newcomers.end());
  });
  core.members.probe(core.members.io_timeout());
  {
    const std::scoped_lock lock(core.mutex);
    ++core.transactions;
  }
  return core.committer.commit(Committer::Depth::checkpoint);
}

}  // namespace rcfs
