#pragma once

#include "rcfs/fs/pool/pool.h"
#include "rcfs/tools/daemon/watcher.h"
#include "rcfs/tools/hook/runner.h"

namespace rcfs::tools::hook {

// Raises the events of a mounted pool.
class Lookout {
 public:
  Lookout(Pool& pool, Runner& runner) : pool_(pool), runner_(runner), watcher_([this] { look(); }) {}

  // With the status that the pool was mounted in.
  void start(const PoolStatus& status);
  // Leaves the pool alone from now on.
  void stop();

 private:
  void look();
  void report(const PoolStatus& status);

  Pool& pool_;
  Runner& runner_;
  Chronicle chronicle_;
  bool started_ = false;
  Watcher watcher_;
};

}  // namespace rcfs::tools::hook
