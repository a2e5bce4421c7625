#include "rcfs/fs/pool/members/candidates.h"

#include <algorithm>

#include "rcfs/backends/device/names.h"
#include "rcfs/backends/local_backend.h"
#include "rcfs/fs/pool/members/root.h"

namespace rcfs {
namespace {

bool lies_inside(std::string_view inner, std::string_view outer) {
  if (outer.ends_with('/')) outer.remove_suffix(1);
  return inner.size() > outer.size() && inner.starts_with(outer) && inner[outer.size()] == '/';
}

Status check_device_vacant(const Candidate& candidate) {
  if (candidate.holds(Survey::Contents::empty)) return {};
  if (candidate.holds(Survey::Contents::absent)) {
    return fail(std::errc::no_such_device,
                "{}: no such device. Check its name, and that the disk is attached", candidate.name());
  }
  return fail(std::errc::directory_not_empty, "{} is not empty: it holds {}. {}{}", candidate.name(),
              candidate.survey->found,
              candidate.survey->found.starts_with(device::kMemberAndAlso)
                  ? fmt::format("{}. ", device::kHowToUncover)
                  : "",
              candidate.survey->erasable ? "Use an empty device, or give --force to erase this one"
                                         : "Not even --force erases it as it is; use another device");
}

}  // namespace

Deadline deadline_in(const Environment& environment) {
  return std::chrono::steady_clock::now() + environment.io_timeout;
}

Result<std::vector<Candidate>> survey_locations(std::span<const std::string> locations,
                                                const Environment& environment) {
  if (locations.size() > 2 * kMaxMembers) {
    return fail(std::errc::invalid_argument, "{} backends were given, and a pool has at most {}",
                locations.size(), kMaxMembers);
  }
  std::vector<Candidate> candidates;
  std::vector<Pending<Survey>> surveys;
  for (const std::string& location : locations) {
    candidates.push_back({RCFS_TRY(environment.connect(location)), {}});
    surveys.push_back(candidates.back().backend->survey());
  }
  const Deadline deadline = deadline_in(environment);
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    const Result<Survey>& survey = candidates[i].survey = surveys[i].wait(deadline);
    if (survey && survey->canonical_location.size() > kLongestLocation) {
      return fail(std::errc::filename_too_long, "{}: a backend's path may have at most {} bytes",
                  locations[i], kLongestLocation);
    }
  }
  return candidates;
}

std::vector<NamedPlace> places_of(std::span<const Candidate> candidates) {
  std::vector<NamedPlace> places;
  for (const Candidate& candidate : candidates) {
    if (!candidate.survey) continue;
    places.push_back({candidate.name(), candidate.survey->canonical_location, candidate.survey->identity});
  }
  return places;
}

Status check_distinct(std::span<const NamedPlace> places, const std::string& mountpoint) {
  for (const NamedPlace& place : places) {
    const std::string& location = place.canonical_location;
    if (!mountpoint.empty() && (location == mountpoint || lies_inside(location, mountpoint))) {
      return fail(std::errc::invalid_argument,
                  "{} lies inside the mountpoint {}, which would hide it; keep the two apart", place.name,
                  mountpoint);
    }
    if (!mountpoint.empty() && lies_inside(mountpoint, location)) {
      return fail(std::errc::invalid_argument,
                  "the mountpoint {} lies inside the backend {}; mount elsewhere", mountpoint, place.name);
    }
    for (const NamedPlace& other : places) {
      if (&other == &place) continue;
      if (location == other.canonical_location ||
          (!place.identity.empty() && place.identity == other.identity)) {
        return fail(std::errc::invalid_argument,
                    "{} and {} are the same backend, given twice; name each once", place.name, other.name);
      }
      if (lies_inside(location, other.canonical_location) ||
          (!other.identity.empty() && lies_inside(place.identity, other.identity))) {
        return fail(std::errc::invalid_argument,
                    "{} lies inside the backend {}; give each backend a place of its own", place.name,
                    other.name);
      }
    }
  }
  return {};
}

Status check_vacant(const Candidate& candidate) {
  if (is_device(RCFS_TRY(candidate.survey))) return check_device_vacant(candidate);
  if (candidate.holds(Survey::Contents::foreign)) {
    return fail(std::errc::directory_not_empty,
                "{} is not empty: it holds other files. Use an empty directory", candidate.name());
  }
  if (candidate.holds(Survey::Contents::member)) {
    return fail(
        std::errc::directory_not_empty,
        "{} is not empty: it already holds an rcfs pool. Use an empty directory, or empty this one if "
        "its data is no longer wanted",
        candidate.name());
  }
  return {};
}

Status check_vacant_or_mark(Candidate& candidate, bool force) {
  Status vacant = check_vacant(candidate);
  if (vacant || !force || !candidate.survey || !candidate.survey->erasable) return vacant;
  candidate.survey->contents = Survey::Contents::foreign;
  candidate.to_erase = true;
  return {};
}

Result<std::vector<std::uint64_t>> free_space_of(std::span<const Candidate> candidates,
                                                 const Environment& environment) {
  std::vector<std::string> devices;
  devices.reserve(candidates.size());
  for (const Candidate& candidate : candidates) devices.push_back(candidate.survey->device);
  std::vector<std::uint64_t> shares;
  for (const Candidate& candidate : candidates) {
    const Space space = RCFS_TRY(candidate.backend->probe().wait(deadline_in(environment)));
    shares.push_back((candidate.to_erase ? space.total : space.available) /
                     static_cast<std::uint64_t>(std::ranges::count(devices, candidate.survey->device)));
  }
  return shares;
}

}  // namespace rcfs
