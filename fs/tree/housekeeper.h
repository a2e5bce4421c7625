#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "rcfs/base/error.h"
#include "rcfs/fs/tree/types.h"

namespace rcfs {

struct TreeCore;

// The work that no caller waits for, and the thread that does it. Only a change to the tree ends its rest.
// Thread-safe.
class Housekeeper {
 public:
  explicit Housekeeper(TreeCore& core) : core_(core) {}

  void start();
  void stop();

  // As Tree::maintain.
  Result<bool> round(const KeepGoing& keep_going);

  // Takes the outcome of reclaiming orphans.
  void retry_orphans_unless(const Status& reclaimed);
  [[nodiscard]] bool has_orphans() const { return has_orphans_; }

  // Logs a failure, unless it repeats the last one.
  void report(std::string_view what, const Status& status);

 private:
  void run(const std::stop_token& stop);

  TreeCore& core_;
  std::atomic<bool> has_orphans_ = false;

  std::mutex round_mutex_;
  std::optional<std::uint64_t> changes_seen_;  // by the last round
  bool resting_ = false;

  std::mutex report_mutex_;
  std::string last_report_;

  std::jthread thread_;
};

}  // namespace rcfs
