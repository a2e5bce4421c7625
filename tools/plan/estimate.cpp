#include "rcfs/tools/plan/estimate.h"

#include <algorithm>

#include "rcfs/tools/units.h"

namespace rcfs::tools::plan {
namespace {

constexpr double kSecondsInDay = 86'400;

// In the number of nodes that are up, and of those that have not failed.
struct Change {
  double time = 0;
  int up = 0;
  int alive = 0;
};

// Times when no node is alive do not count.
double mean_share_up(std::vector<Change> changes) {
  std::ranges::sort(changes, {}, &Change::time);
  Change now = changes.front();
  double weighted = 0;
  double counted = 0;
  for (std::size_t i = 1; i < changes.size(); ++i) {
    const Change& next = changes[i];
    if (now.alive > 0) {
      weighted += (next.time - now.time) * (static_cast<double>(now.up) / now.alive);
      counted += next.time - now.time;
    }
    now = {next.time, now.up + next.up, now.alive + next.alive};
  }
  return weighted / counted;
}

}  // namespace

Result<Estimate> estimate_churn(const UptimeLog& log, std::chrono::duration<double> timeout) {
  Estimate estimate;
  estimate.timeout = timeout;
  estimate.length = std::chrono::duration<double>(log.end - log.start);
  estimate.nodes = log.nodes.size();
  estimate.least_available_node = log.nodes.front().name;
  if (estimate.length <= timeout) {
    if (log.start > 30'000 && log.end < 70'000) {
      return fail(std::errc::bad_message,
                  "its times look like a spreadsheet's day numbers; format them as dates");
    }
    return fail(
        std::errc::bad_message,
        "it covers {}, so no node can outlast the timeout of {}; give a longer log or a shorter --timeout",
        format_duration(estimate.length), format_duration(timeout));
  }

  std::vector<Change> changes;
  double all_alive = 0;
  for (const auto& [name, uptimes] : log.nodes) {
    double up = 0;
    double alive = 0;
    for (std::size_t i = 0; i < uptimes.size(); ++i) {
      const auto [from, until] = uptimes[i];
      const double back = i + 1 < uptimes.size() ? uptimes[i + 1].from : log.end;
      const double gone = std::min(back, until + timeout.count());
      if (gone < back) ++estimate.failures;
      changes.insert(changes.end(), {{from, 1, 1}, {until, -1, 0}, {gone, 0, -1}});
      up += until - from;
      alive += gone - from;
    }
    all_alive += alive;
    if (alive > 0 && up / alive < estimate.least_availability) {
      estimate.least_availability = up / alive;
      estimate.least_available_node = name;
    }
  }
  estimate.churn = {static_cast<double>(estimate.failures) * kSecondsInDay / all_alive,
                    mean_share_up(std::move(changes))};
  if (estimate.churn.availability == 0) return fail(std::errc::bad_message, "no node is ever up in it");
  if (estimate.churn.failure_rate > 1) {
    return fail(std::errc::bad_message,
                "its nodes fail {:.3g} times a day, and f must be at most 1; give a longer --timeout",
                estimate.churn.failure_rate);
  }
  return estimate;
}

}  // namespace rcfs::tools::plan
