#pragma once

#include <mutex>

#include "rcfs/fs/pool/pool.h"
#include "rcfs/tools/daemon/presence.h"
#include "rcfs/tools/daemon/watcher.h"

namespace rcfs::tools {

// Keeps a daemon's announcement in step with its pool's backends. Thread-safe.
class Announcer {
 public:
  Announcer(Pool& pool, std::string daemon, std::vector<std::string> spellings);

  Status start(const PoolStatus& status);

  // A failure is logged.
  void refresh();
  // Does not wait, or call the pool.
  void refresh_soon() { watcher_.look_in(); }

  // Leaves the pool alone from now on. The announcement lasts as long as this object.
  void stop() { watcher_.stop(); }

 private:
  Status announce(const PoolStatus& status);

  Pool& pool_;
  std::mutex refreshing_;  // guards the announcement, and keeps an older status from overtaking a newer
  Announcement announcement_;
  std::string last_failure_;
  Watcher watcher_;
};

}  // namespace rcfs::tools
