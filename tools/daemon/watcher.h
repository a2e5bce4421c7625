#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <thread>

#include "rcfs/tools/console.h"

namespace rcfs::tools {

// A pool logs each change that it makes by itself. So this calls `look` on a thread of its own soon after any
// event in the log, and otherwise sleeps. Thread-safe.
class Watcher {
 public:
  // Lets a change take effect after its event, and makes one look of a flood of events.
  static constexpr std::chrono::milliseconds kSettlingTime{250};

  explicit Watcher(std::function<void()> look);

  // Events since the construction count.
  void start();
  // Asks for a look, unless one is due earlier. Does not wait.
  void look_in(std::chrono::milliseconds delay = kSettlingTime);
  // Waits for a look that is under way. None follows.
  void stop() { thread_ = {}; }

 private:
  void watch(const std::stop_token& stop);

  const std::function<void()> look_;
  std::mutex mutex_;
  std::condition_variable_any woken_;
  std::optional<std::chrono::steady_clock::time_point> due_;
  LogTap tap_;
  std::jthread thread_;
};

}  // namespace rcfs::tools
