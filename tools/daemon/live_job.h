#pragma once

#include <chrono>
#include <mutex>
#include <optional>
#include <vector>

#include "rcfs/base/log.h"
#include "rcfs/tools/job_request.h"

namespace rcfs::tools {

// What a job in the daemon shares with those who watch or stop it. Thread-safe, and no call waits.
class LiveJob {
 public:
  struct Event {
    Severity severity;
    std::string message;
  };

  static constexpr std::size_t kMostEvents = 1000;

  explicit LiveJob(JobRequest request) : request_(std::move(request)) {}

  [[nodiscard]] const JobRequest& request() const { return request_; }

  // The job's ProgressHandler.
  bool report(Progress progress);
  // None until the first report, which shows that the request was accepted.
  [[nodiscard]] std::optional<JobStatus> status() const;

  // The first reason stands.
  void stop(Error reason);
  [[nodiscard]] std::optional<Error> reason_to_stop() const;

  // Those past kMostEvents that have not been taken are only counted.
  void record(Severity severity, std::string_view message);
  std::vector<Event> take_events();

 private:
  const JobRequest request_;
  const std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  mutable std::mutex mutex_;
  std::optional<Progress> progress_;
  std::optional<Error> reason_to_stop_;
  std::vector<Event> events_;
  std::uint64_t events_left_out_ = 0;
};

}  // namespace rcfs::tools
