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

Result<Assembly> assemble(const std::vector<std::string>& locations, Access access,
                          const OpenOptions& options, const Environment& environment);

}  // namespace rcfs
