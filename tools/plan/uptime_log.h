// When each node was up, from a CSV file. docs/planning.md has the format.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rcfs/tools/plan/request.h"

namespace rcfs::tools::plan {

inline constexpr std::size_t kLargestLog = 32 * kMiB;

// In seconds. It may be empty: a node that is down when the log begins was last up just then.
struct Uptime {
  double from = 0;
  double until = 0;
};

struct NodeHistory {
  std::string name;             // any bytes
  std::vector<Uptime> uptimes;  // at least one; in order, and apart
};

struct UptimeLog {
  double start = 0;
  double end = 0;
  std::vector<NodeHistory> nodes;  // at least one
};

// Fails with `bad_message`, naming the line. Without `order`, the dates themselves must settle it.
Result<UptimeLog> parse_uptime_log(std::string bytes, std::optional<DateOrder> order);

}  // namespace rcfs::tools::plan
