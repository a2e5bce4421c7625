// A plan as it is printed. Each form is valid UTF-8, whatever bytes the log had.
#pragma once

#include <optional>
#include <string>

#include "rcfs/tools/plan/estimate.h"
#include "rcfs/tools/plan/recommendation.h"

namespace rcfs::tools::plan {

struct Answer {
  codec::Churn churn;
  std::optional<Estimate> estimate;  // if that came from a log
  Comparison comparison;
  Recommendation recommendation;
};

std::string answer_text(const Request& request, const Answer& answer);
std::string answer_json(const Request& request, const Answer& answer);

// Fails with `kWrongUsage` if a chart would have nothing to show.
Result<std::string> answer_svg(const Request& request, const Answer& answer);

}  // namespace rcfs::tools::plan
