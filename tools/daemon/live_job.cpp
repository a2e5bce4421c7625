#include "rcfs/tools/daemon/live_job.h"

namespace rcfs::tools {

bool LiveJob::report(Progress progress) {
  const std::scoped_lock lock(mutex_);
  progress_ = progress;
  return !reason_to_stop_;
}

std::optional<JobStatus> LiveJob::status() const {
  const std::scoped_lock lock(mutex_);
  if (!progress_) return std::nullopt;
  JobStatus status;
  status.kind = request_.kind;
  status.running = true;
  status.progress = *progress_;
  status.elapsed = std::chrono::steady_clock::now() - started_;
  return status;
}

void LiveJob::stop(Error reason) {
  const std::scoped_lock lock(mutex_);
  if (!reason_to_stop_) reason_to_stop_ = std::move(reason);
}

std::optional<Error> LiveJob::reason_to_stop() const {
  const std::scoped_lock lock(mutex_);
  return reason_to_stop_;
}

void LiveJob::record(Severity severity, std::string_view message) {
  const std::scoped_lock lock(mutex_);
  if (events_.size() < kMostEvents) {
    events_.push_back({severity, std::string(message)});
  } else {
    ++events_left_out_;
  }
}

std::vector<LiveJob::Event> LiveJob::take_events() {
  const std::scoped_lock lock(mutex_);
  if (const std::uint64_t count = std::exchange(events_left_out_, 0)) {
    events_.push_back({Severity::warning, fmt::format("the daemon's log has {} more", count)});
  }
  return std::exchange(events_, {});
}

}  // namespace rcfs::tools
