// Backends that a user has named, before they are known to be members.
#pragma once

#include <span>

#include "rcfs/fs/pool/options.h"

namespace rcfs {

struct Candidate {
  std::shared_ptr<Backend> backend;
  Result<Survey> survey;
  bool to_erase = false;  // when it is formatted

  [[nodiscard]] const std::string& name() const { return backend->location(); }
  [[nodiscard]] bool holds(Survey::Contents contents) const { return survey && survey->contents == contents; }
};

// Looks at all of them at once. Only a location that is malformed is an error here.
Result<std::vector<Candidate>> survey_locations(std::span<const std::string> locations,
                                                const Environment& environment);

// A place, for checking that it is distinct from others.
struct NamedPlace {
  std::string name;
  std::string canonical_location;
  std::string identity;
};

std::vector<NamedPlace> places_of(std::span<const Candidate> candidates);

// Refuses a place that is given twice, or lies inside another or inside the mountpoint, if there is one.
Status check_distinct(std::span<const NamedPlace> places, const std::string& mountpoint = {});

// Refuses a place that could not be looked at, or is neither absent nor empty.
Status check_vacant(const Candidate& candidate);

// Likewise, but with `force` a device that can be erased is marked for it. Nothing is changed yet.
Status check_vacant_or_mark(Candidate& candidate, bool force);

// The free space of each, or what erasing it would give, shared evenly among the candidates on one device.
Result<std::vector<std::uint64_t>> free_space_of(std::span<const Candidate> candidates,
                                                 const Environment& environment);

Deadline deadline_in(const Environment& environment);

}  // namespace rcfs
