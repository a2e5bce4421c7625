// A filesystem to put under a backend, which can be slowed or stopped.
#pragma once

#include <optional>

#include "rcfs/tests/mount/test_pool.h"

namespace rcfs::test {

// Moves a directory aside and shows it at its old path through bindfs, for its own lifetime. Declare it after
// the pool: it lets go of calls that are stuck in it before the pool waits for its daemons.
class PassThrough {
 public:
  // `options` are those of bindfs, such as "--read-rate=1M".
  explicit PassThrough(Path directory, const Words& options = {});
  ~PassThrough();
  PassThrough(const PassThrough&) = delete;
  PassThrough& operator=(const PassThrough&) = delete;

  // Every call blocks until `resume`.
  void stop() const;
  void resume() const;

  // The directory itself, which is neither slowed nor stopped.
  [[nodiscard]] const Path& hidden() const { return hidden_; }

 private:
  Path path_;
  Path hidden_;
  std::optional<ChildProcess> server_;
};

// Sends SIGSTOP to a child, and returns once all its threads have stopped.
void suspend(pid_t child);

}  // namespace rcfs::test
