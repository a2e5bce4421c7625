#include "rcfs/fs/pool/members/occupant.h"

#include <algorithm>
#include <array>

#include "rcfs/backends/device/names.h"
#include "rcfs/fs/pool/members/root_slots.h"

namespace rcfs {

bool has_covered_member(const Survey& place) { return place.found.starts_with(device::kMemberAndAlso); }

std::string what_is_in(const Candidate& foreign) {
  if (has_covered_member(*foreign.survey))
    return fmt::format("{}. {}", foreign.survey->found, device::kHowToUncover);
  return foreign.survey->found.empty() ? "other files" : foreign.survey->found;
}

std::string why_not_a_member(const Candidate& candidate) {
  if (!candidate.survey) return cause_at(candidate.name(), candidate.survey.error());
  if (candidate.holds(Survey::Contents::absent))
    return candidate.backend->distance() == Distance::object_store ? "its bucket does not exist"
                                                                   : "it does not exist";
  if (candidate.holds(Survey::Contents::empty)) return "it is empty";
  return "it holds " + what_is_in(candidate);
}

bool may_hide_member(const Result<Survey>& place) {
  if (place) return place->contents == Survey::Contents::member || has_covered_member(*place);
  // These say that nothing is there, or something else.
  using enum std::errc;
  return std::ranges::count(std::array{no_such_device, no_such_device_or_address, no_such_file_or_directory,
                                       invalid_argument},
                            place.error().code) == 0;
}

Result<std::vector<Occupant>> identify(const std::vector<std::string>& locations,
                                       const Environment& environment) {
  std::vector<Occupant> occupants;
  for (const Candidate& candidate : RCFS_TRY(survey_locations(locations, environment))) {
    Occupant& occupant = occupants.emplace_back();
    occupant.location = candidate.name();
    occupant.answers = candidate.survey.has_value();
    if (const std::optional<RootSlot> slot = peek_at_root(candidate, environment.io_timeout)) {
      occupant.pool = slot->root.pool;
    } else {
      occupant.problem =
          candidate.holds(Survey::Contents::member) ? "its root cannot be read" : why_not_a_member(candidate);
    }
  }
  return occupants;
}

}  // namespace rcfs
