// What a pool does unasked: commit on a timer, watch its members, heal, and run the jobs that are due.
#pragma once

#include <atomic>
#include <condition_variable>
#include <thread>

#include "rcfs/base/error.h"
#include "rcfs/base/thread_pool.h"

namespace rcfs {

struct PoolCore;

// An idle pool's rounds do no disk I/O.
class Maintenance {
 public:
  explicit Maintenance(PoolCore& core);
  ~Maintenance() { stop(); }

  // Runs rounds on threads of its own until `stop`.
  void start(std::chrono::milliseconds commit_interval);
  void stop();

  // Asks for a commit before the timer does.
  void hurry();

  // One whole round on the caller's thread.
  Status run_round();

 private:
  void run(std::chrono::milliseconds commit_interval);
  void run_aside(std::atomic<bool>& busy, Status (Maintenance::*step)());
  void report(const Status& outcome);

  void follow_up();

  Status commit();
  Status watch_members();
  Status settle();
  Status heal();
  Status heal_and_audit();
  Status free_stripes();

  PoolCore& core_;
  std::mutex mutex_;
  std::condition_variable woken_;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> hurried_ = false;
  std::atomic<bool> watching_ = false;
  std::atomic<bool> healing_ = false;
  std::atomic<bool> freeing_ = false;
  std::atomic<bool> settling_ = false;
  // What the timer saw at its last beat.
  std::uint64_t transactions_ = 0;
  std::uint64_t writes_ = 0;
  unsigned quiet_beats_ = 0;
  std::string last_reported_;
  // After an audit fails, this many rounds pass before the next, so that a bad disk is not listed without
  // pause.
  std::atomic<unsigned> rounds_until_audit_ = 0;
  ThreadPool aside_;  // for steps that may be slow, and must not delay a commit
  std::thread timer_;
};

}  // namespace rcfs
