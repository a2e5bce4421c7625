#pragma once

#include <condition_variable>
#include <mutex>
#include <vector>

#include "rcfs/tools/daemon/live_job.h"
#include "rcfs/tools/engine.h"

namespace rcfs::tools {

class Announcer;

// The jobs that clients have asked of a daemon. They follow the pool's rule for which gives way to which,
// also during their steps in the tree, of which the pool knows nothing. Thread-safe.
class LiveJobs {
 public:
  // The volume's tree must be open.
  LiveJobs(Volume& volume, Announcer& announcer) : volume_(volume), announcer_(announcer) {}

  // On the caller's thread. The outcome of a job that was accepted is logged.
  Result<Printout> run(LiveJob& job);

  // Adds the job that is running outside the pool's sight, if any.
  void complete(PoolStatus& status);

  // As Pool::cancel.
  Result<std::optional<JobKind>> cancel();

  // Stops all jobs with their aims kept, and waits for them. From then on `run` refuses, and touches neither
  // the volume nor the announcer.
  void close();

 private:
  Status enter(LiveJob& job);
  void leave(LiveJob& job);
  Result<Conclusion> work(LiveJob& job);
  void on_accepted(const LiveJob& job);
  [[nodiscard]] Status check_writable() const;

  Volume& volume_;
  Announcer& announcer_;
  std::mutex mutex_;
  std::condition_variable left_;
  std::vector<LiveJob*> jobs_;  // oldest first
  bool closed_ = false;
};

}  // namespace rcfs::tools
