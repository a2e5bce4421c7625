// What each code would give and cost on a set of disks.
#pragma once

#include <string>
#include <vector>

#include "rcfs/tools/plan/request.h"

namespace rcfs::tools::plan {

struct Row {
  codec::CodeSpec code;
  codec::Costs costs;
  std::uint64_t usable_bytes = 0;  // as `rcfs create` prints it
  double unavailability = 0;

  // To rebuild the disk that holds most of a full pool, onto a new one.
  std::uint64_t rebuilt_bytes = 0;
  double link_load = 0;      // the bytes that cross the link for each of those
  double rebuild_speed = 0;  // of bytes rebuilt, in a second
  bool link_is_limit = false;

  double rebuilt_per_day = 0;  // the bytes that a full pool loses with its failed disks

  [[nodiscard]] double rebuild_seconds() const { return static_cast<double>(rebuilt_bytes) / rebuild_speed; }
};

// A code that `rcfs create` would refuse.
struct Refusal {
  codec::CodeKind kind;
  std::string reason;
};

struct Comparison {
  // The n, k and d of the regenerating codes.
  unsigned n = 0;
  unsigned k = 0;
  unsigned d = 0;
  std::vector<Row> rows;  // at least one; all survive n-k losses
  std::vector<Refusal> refusals;
};

// Fails with `kWrongUsage`, naming the violated bound, if no code is possible.
Result<Comparison> compare_codes(const Request& request, const codec::Churn& churn);

}  // namespace rcfs::tools::plan
