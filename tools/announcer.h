#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "rcfs/fs/pool/pool.h"
#include "rcfs/tools/console.h"
#include "rcfs/tools/presence.h"

namespace rcfs::tools {

// Keeps a daemon's announcement in step with its pool's backends. The pool logs each change that it makes by
// itself, so this looks again after any event, and otherwise sleeps. Thread-safe.
class Announcer {
 public:
  Announcer(Pool& pool, std::string daemon, std::vector<std::string> spellings);

  Status start(const PoolStatus& status);

  // A failure is logged.
  void refresh();
  // Does not wait, or call the pool.
  void refresh_soon();

  // Leaves the pool alone from now on. The announcement lasts as long as this object.
  void stop();

 private:
  Status announce(const PoolStatus& status);
  void watch(const std::stop_token& stop);

  Pool& pool_;
  std::mutex refreshing_;  // guards the announcement, and keeps an older status from overtaking a newer
  Announcement announcement_;
  std::string last_failure_;

  std::mutex mutex_;
  std::condition_variable_any woken_;
  bool due_ = false;
  LogTap tap_;
  std::jthread watcher_;
};

}  // namespace rcfs::tools
