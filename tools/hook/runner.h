#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <thread>

#include "rcfs/tools/hook/event.h"

namespace rcfs::tools::hook {

struct Limits {
  // For one run, after which its process group is killed.
  std::chrono::milliseconds run_time = std::chrono::minutes(1);
  // For all that is left to run when the mount has ended.
  std::chrono::milliseconds farewell = std::chrono::seconds(10);
  // For a hook that exits with EX_TEMPFAIL.
  std::chrono::milliseconds retry_pause = std::chrono::seconds(30);
  int tries = 10;
};

// Runs `program EVENT MOUNTPOINT BACKEND MESSAGE` for one event after another, on a thread of its own and
// with /dev/null for its streams. Failures are logged. Thread-safe.
class Runner {
 public:
  Runner(std::string program, std::string mountpoint, Limits limits = {});
  // Takes little longer than `Limits::farewell`, whatever the program or its disk does.
  ~Runner();
  Runner(const Runner&) = delete;
  Runner& operator=(const Runner&) = delete;

  // Does not wait.
  void raise(Event event);

 private:
  class Work;

  std::shared_ptr<Work> work_;  // shared with the thread, which may have to be abandoned
  std::thread thread_;
};

}  // namespace rcfs::tools::hook
