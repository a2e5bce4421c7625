// From the backends that a user names to a pool's root and its members. It locks them, and writes nothing.
#pragma once

#include "rcfs/fs/pool/members/members.h"
#include "rcfs/fs/pool/options.h"

namespace rcfs {

struct Assembly {
  Root root;
  std::vector<Member> members;      // one for each in the root, found or not
  std::vector<std::string> places;  // all that were looked at
  bool seeks_devices = false;  // one backend stood for the pool, and members may be found by their labels
  EpochNumber highest_claim;
  std::uint64_t damaged_slots = 0;
  std::vector<std::string> warnings;
};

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

Result<Assembly> assemble(const std::vector<std::string>& locations, Access access,
                          const OpenOptions& options, const Environment& environment);

}  // namespace rcfs
