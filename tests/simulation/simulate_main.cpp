// rcfs_simulate: runs seed after seed, or replays one.
#include <CLI/CLI.hpp>

#include <cstdio>

#include "rcfs/tests/simulation/simulation.h"

namespace rcfs::simulation {
namespace {

void print(const Counts& counts, std::uint64_t seeds, std::uint64_t failures) {
  fmt::print(
      "{} seeds, {} failed; {} crash points, {} of them after another; {} returns to health, {} tolerance "
      "checks, {} replacements, {} repairs onto the others, {} refusals when full, {} bytes cleaned, {} "
      "splits, "
      "{} divergences\n",
      seeds, failures, counts.crash_points, counts.nested_crash_points, counts.returns_to_health,
      counts.tolerance_checks, counts.replacements, counts.spare_repairs, counts.refusals_when_full,
      counts.bytes_cleaned, counts.splits, counts.divergences);
  for (const auto& [what, count] : counts.live) fmt::print("{:>8} {}\n", count, what);
}

int run(int count, char** arguments) {
  Plan plan;
  std::uint64_t crash_points = 0;
  bool traced = false;
  bool keep_going = false;
  CLI::App app("Runs an rcfs pool on simulated disks, with seeded faults and power cuts.");
  app.add_option("--seed", plan.seed, "The first seed");
  auto* goal =
      app.add_option("--crash-points", crash_points, "Run further seeds until this many have passed");
  app.add_option("--one-in", plan.one_in, "Cut the power at one write in so many, whatever the seed chooses");
  app.add_option("--write", plan.only_write, "Cut the power only at this write; 0 for none")->excludes(goal);
  app.add_flag("--bare", plan.bare, "Make the members block devices, and cut the power at their writes");
  app.add_flag("--trace", traced, "Print every event");
  app.add_flag("--keep-going", keep_going, "Go on to the next seed after a failure");
  CLI11_PARSE(app, count, arguments);
  std::ignore = std::setvbuf(stdout, nullptr, _IOLBF, 0);
  if (traced) plan.trace = [](std::string_view line) { fmt::print("{}\n", line); };

  Counts counts;
  std::uint64_t seeds = 0;
  std::uint64_t failures = 0;
  do {
    if (const Status outcome = simulate(plan, counts); !outcome) {
      fmt::print("{}", outcome.error().message);
      ++failures;
    }
    ++seeds;
    ++plan.seed;
  } while (counts.crash_points < crash_points && (failures == 0 || keep_going));
  print(counts, seeds, failures);
  return failures == 0 ? 0 : 1;
}

}  // namespace
}  // namespace rcfs::simulation

int main(int count, char** arguments) {
  try {
    return rcfs::simulation::run(count, arguments);
  } catch (const std::exception& error) {
    std::ignore = std::fputs(error.what(), stderr);
    return 2;
  }
}
