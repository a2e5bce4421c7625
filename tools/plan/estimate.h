// f and a from a log, by the timeout method of the paper's section IV-C.
#pragma once

#include <chrono>

#include "rcfs/tools/plan/uptime_log.h"

namespace rcfs::tools::plan {

struct Estimate {
  codec::Churn churn;
  std::chrono::duration<double> timeout{};
  std::chrono::duration<double> length{};  // of the log
  std::size_t nodes = 0;
  std::size_t failures = 0;
  std::string least_available_node;  // any bytes
  double least_availability = 1;
};

// A node that is down for longer than `timeout` has then failed, and is a new node if it returns. f is the
// failures for each day of a node that has not failed; a is the mean, over time, of the share of those nodes
// that are up. Fails with `bad_message` if the log cannot support an estimate.
Result<Estimate> estimate_churn(const UptimeLog& log, std::chrono::duration<double> timeout);

}  // namespace rcfs::tools::plan
