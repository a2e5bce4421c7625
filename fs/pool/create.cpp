#include <algorithm>

#include "rcfs/base/text.h"
#include "rcfs/fs/pool/members/newcomer.h"
#include "rcfs/fs/pool/members/root_slots.h"
#include "rcfs/fs/pool/pool.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

Result<Coding> fit_coding(std::span<const Candidate> candidates, const CreateOptions& options,
                          const Environment& environment) {
  const std::vector<std::uint64_t> space = RCFS_TRY(free_space_of(candidates, environment));
  const auto smallest = std::ranges::min_element(space);
  const Coding full = choose_full_coding(options.code, *smallest, options.fragment_size);
  if (*smallest < smallest_useful_member(full)) {
    return fail(std::errc::no_space_on_device,
                "{} is too small: it has {} free for this pool, and {} needs {} on each backend",
                candidates[static_cast<std::size_t>(smallest - space.begin())].name(), format_size(*smallest),
                codec::describe(options.code), format_size(smallest_useful_member(full)));
  }
  return full;
}

Status write_first_roots(const std::vector<Member>& formatted, const Coding& full,
                         const Environment& environment) {
  Root root;
  root.pool = PoolId(environment.random());
  root.stamp = {EpochNumber(1), 1, environment.random()};
  root.full_coding = full;
  root.losses = full.losses();
  std::vector<MemberId> targets;
  for (const Member& member : formatted) {
    targets.push_back(member.entry.id);
    root.members.push_back(member.entry);
    root.members.back().last_sent = root.stamp;
  }
  Members members(formatted, full.losses(), environment.io_timeout);
  for (int slot = 0; slot < 2; ++slot) {
    if (!write_root_slots(members, targets, root, root.stamp.epoch)) {
      return fail(std::errc::io_error, "cannot write to {}", attendance_of(members.snapshot()).absentees);
    }
  }
  return {};
}

Status format_all(std::span<const Candidate> candidates, const Coding& full, const Environment& environment,
                  std::vector<Member>& formatted) {
  // What can be undone goes first. The members keep the order in which they were given.
  for (const bool erasing : {false, true}) {
    for (std::size_t i = 0; i < candidates.size(); ++i) {
      if (candidates[i].to_erase != erasing) continue;
      Member member = RCFS_TRY(format_member(candidates[i], formatted, environment));
      formatted.insert(erasing ? formatted.begin() + static_cast<std::ptrdiff_t>(i) : formatted.end(),
                       std::move(member));
    }
  }
  return write_first_roots(formatted, full, environment);
}

}  // namespace

Status Pool::create(const std::vector<std::string>& locations, const CreateOptions& options,
                    const Environment& environment) {
  const codec::CodeSpec& code = options.code;
  RCFS_TRY(choose_code({code.kind, code.n, code.k, code.d, code.point}, locations.size()));
  std::vector<Candidate> candidates = RCFS_TRY(survey_locations(locations, environment));
  RCFS_TRY(check_distinct(places_of(candidates)));
  for (Candidate& candidate : candidates) RCFS_TRY(check_vacant_or_mark(candidate, options.force));
  const Coding full = RCFS_TRY(fit_coding(candidates, options, environment));

  std::vector<Member> formatted;
  Status outcome = format_all(candidates, full, environment, formatted);
  if (!outcome) unformat_members(formatted, environment);
  return outcome;
}

}  // namespace rcfs
