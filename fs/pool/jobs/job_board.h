// Lets one job run at a time, shows it to `status`, and stops it.
#pragma once

#include <condition_variable>
#include <map>
#include <mutex>

#include "rcfs/base/error.h"
#include "rcfs/fs/pool/status.h"

namespace rcfs {

// A running job calls this with its progress, often, and ends with the error that it yields.
using Tick = std::function<Status(Progress)>;

// Thread-safe, but no call may be made from inside a job, except those that only look.
class JobBoard {
 public:
  enum class Starter { command, pool };

  // Runs `body` once the job before it, if any, has given way. Pool::repair says which do; the pool's own
  // jobs take over from none.
  Status run(JobKind kind, Starter starter, const ProgressHandler& handler,
             const std::function<Status(const Tick&)>& body);

  // Stops the running job, whose error will say that it `ending`, and runs `step` before the next can start.
  Status interrupt(std::string_view ending, const std::function<Status()>& step);

  // Stops the running job and waits for it. None starts afterwards.
  void close();

  [[nodiscard]] bool idle() const;
  [[nodiscard]] std::optional<JobStatus> running() const;
  // Why the last job of this kind failed, or nothing.
  [[nodiscard]] std::string problem_of(JobKind kind) const;

 private:
  using Lock = std::unique_lock<std::mutex>;

  Status take_over(Lock& lock, JobKind kind, Starter starter);
  void wait_for_vacancy(Lock& lock, std::string_view ending);
  Status tick(Progress progress, const ProgressHandler& handler);
  void vacate();

  mutable std::mutex mutex_;
  std::condition_variable vacated_;
  bool occupied_ = false;
  bool closed_ = false;
  std::size_t waiting_ = 0;
  std::optional<JobStatus> job_;
  std::chrono::steady_clock::time_point started_;
  std::string ending_;  // set once the job is to stop
  std::map<JobKind, std::string> problems_;
};

}  // namespace rcfs
