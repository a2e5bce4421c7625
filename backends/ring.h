#pragma once

#include <deque>
#include <memory>
#include <unordered_map>

#include "rcfs/backends/pending.h"
#include "rcfs/backends/transfer.h"
#include "rcfs/base/spinner.h"

struct io_uring;

namespace rcfs {

// One thread's io_uring. When the thread exits, I/O still in flight keeps its batch until it ends.
class Ring {
 public:
  // Whether the kernel lets this process use a ring with the features that we need.
  [[nodiscard]] static bool permitted();

  // Who asks. Rings cost descriptors, and workers, who can do without, get no more than half of them.
  enum class User { caller, worker };
  // Made on first use. Null if it could not be.
  [[nodiscard]] static Ring* of_this_thread(User user);
  // Lets go of this thread's batches that have ended with nobody waiting.
  static void tidy_this_thread();

  ~Ring();
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;

  // Hands every transfer to the kernel, however many there are.
  void start(const std::shared_ptr<Batch>& batch);
  // Whether the batch ended by the deadline. Other batches make progress meanwhile.
  bool wait(const Batch& batch, Deadline deadline);

 private:
  struct ThreadOwner;

  explicit Ring(std::unique_ptr<io_uring> ring);
  static std::unique_ptr<Ring> make();

  bool submit();
  void reap();
  void sleep(std::chrono::nanoseconds longest);
  void retire(Transfer* transfer);
  bool drain(Deadline deadline);

  std::unique_ptr<io_uring> ring_;
  std::unordered_map<Transfer*, std::shared_ptr<Batch>> owners_;  // of all unfinished transfers
  std::deque<Transfer*> unsent_;
  Spinner spinner_;
};

}  // namespace rcfs
