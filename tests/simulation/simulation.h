// One seeded simulation of a pool and its tree. docs/simulator.md says what it does and checks.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>

#include "rcfs/codec/code_spec.h"
#include "rcfs/tests/simulation/verdict.h"

namespace rcfs::simulation {

struct Geometry {
  codec::CodeSpec code;
  unsigned members = 0;
};

// A seed uses the one at its remainder.
std::span<const Geometry> geometries();

// Whether the seed's workload is a short one.
bool is_short(std::uint64_t seed);

struct Plan {
  std::uint64_t seed = 1;
  // The power is cut at one in so many backend writes. 0 leaves it to the seed: every write of a short
  // workload, and a sample of a long one.
  std::uint64_t one_in = 0;
  // Cuts it only at this write, whose number a failure gives.
  std::optional<std::uint64_t> only_write{};
  Trace trace{};
  bool bare = false;  // the members are block devices
};

// What was done, to show that a run reached the cases that it is meant to.
struct Counts {
  std::uint64_t crash_points = 0;
  std::uint64_t nested_crash_points = 0;  // of those, the ones in the aftermath of another
  std::uint64_t returns_to_health = 0;
  std::uint64_t tolerance_checks = 0;
  std::uint64_t replacements = 0;
  std::uint64_t spare_repairs = 0;
  std::uint64_t refusals_when_full = 0;
  std::uint64_t bytes_cleaned = 0;
  std::uint64_t splits = 0;
  std::uint64_t divergences = 0;
  std::map<std::string, std::uint64_t> live;  // jobs by how they ended, and returns to an open pool
};

// Adds to `counts`. An error says which rule was broken, and gives the command that replays it. If the
// process dies meanwhile, that command goes to stderr. One at a time.
Status simulate(const Plan& plan, Counts& counts);

}  // namespace rcfs::simulation
