#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "rcfs/fs/pool/jobs.h"

namespace rcfs::tools {

// One line, at most `columns` wide. `rate` is in bytes a second, and 0 if unknown. Without `columns` the line
// has no bar.
std::string progress_line(std::string_view label, Progress progress, double rate,
                          std::optional<std::size_t> columns);

// Shows a job's progress on stderr: a bar on a terminal, and otherwise a line now and then and at the end.
// While it exists, the first SIGINT or SIGTERM cancels the job and the second ends the process.
class ProgressBar {
 public:
  explicit ProgressBar(std::string label);
  ~ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;

  // Refers to this object.
  [[nodiscard]] ProgressHandler handler();

 private:
  using Clock = std::chrono::steady_clock;

  void update(Progress progress);
  void draw();

  const std::string label_;
  const bool terminal_;
  Progress latest_;
  // The rate counts from the first report, since a resumed job does not start at zero.
  std::optional<std::uint64_t> first_done_;
  Clock::time_point started_;
  Clock::time_point next_draw_;
};

}  // namespace rcfs::tools
