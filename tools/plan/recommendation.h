// Which of the codes to choose, and why.
#pragma once

#include "rcfs/tools/plan/comparison.h"

namespace rcfs::tools::plan {

struct Recommendation {
  std::size_t row = 0;
  std::string reason;  // whole sentences
};

// Of the codes that rebuild in time, or else as fast as any, those with the most space; of those, the one
// with the least traffic; and among equals, the plainest.
Recommendation recommend(const Request& request, const Comparison& comparison);

// What `rcfs create` takes before its backends to make a pool with this code.
std::vector<std::string> create_options(const codec::CodeSpec& code);

}  // namespace rcfs::tools::plan
