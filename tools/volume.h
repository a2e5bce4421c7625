#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "rcfs/fs/pool/pool.h"
#include "rcfs/fs/tree/tree.h"

namespace rcfs::tools {

// An open pool, and the tree on it. Destroying it without `close` is a crash.
class Volume {
 public:
  // Waits for a daemon that is still closing the pool, and refuses a pool that is mounted.
  // `options.wait_for_lock`, if set, can end the wait early.
  static Result<Volume> open(const std::vector<std::string>& backends, OpenOptions options,
                             const Environment& environment = {},
                             AccessTimes access_times = AccessTimes::never);

  [[nodiscard]] Pool& pool() const { return *pool_; }

  // Opened by the first call, which must not overlap another. A new root belongs to this process's user.
  Result<Tree*> tree();

  // Held for a check or a salvage, of which one runs at a time.
  [[nodiscard]] std::unique_lock<std::mutex> take_turn_at_tree() { return std::unique_lock(*tree_steps_); }

  // Makes everything durable, and releases the members even if that fails. Only the destructor may follow.
  Status close();

  // Closes after `work`, whose error comes before that of closing.
  template <typename T>
  Result<T> close_after(Result<T> work) {
    const Status closed = close();
    if (work) RCFS_TRY(closed);
    return work;
  }

 private:
  Volume(std::unique_ptr<Pool> pool, AccessTimes access_times)
      : pool_(std::move(pool)), access_times_(access_times) {}

  std::unique_ptr<Pool> pool_;
  std::unique_ptr<Tree> tree_;
  AccessTimes access_times_;
  std::unique_ptr<std::mutex> tree_steps_ = std::make_unique<std::mutex>();
};

}  // namespace rcfs::tools
