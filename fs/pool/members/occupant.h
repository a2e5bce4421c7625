// What a place holds, for deciding and for messages.
#pragma once

#include "rcfs/fs/pool/ids.h"
#include "rcfs/fs/pool/members/candidates.h"

namespace rcfs {

// A member under another program's signature.
[[nodiscard]] bool has_covered_member(const Survey& place);

[[nodiscard]] std::string what_is_in(const Candidate& foreign);
[[nodiscard]] std::string why_not_a_member(const Candidate& candidate);

// For the place where a member was last seen, if no root could be read there: whether its device may still be
// attached, though it fails or is slow. Another with its label is then a copy, and is not used unasked.
[[nodiscard]] bool may_hide_member(const Result<Survey>& place);

// What is at a place.
struct Occupant {
  std::string location;
  bool answers = false;
  std::optional<PoolId> pool;
  std::string problem;  // without a pool
};

// Takes no lock. Only a location that is malformed is an error.
Result<std::vector<Occupant>> identify(const std::vector<std::string>& locations,
                                       const Environment& environment);

}  // namespace rcfs
