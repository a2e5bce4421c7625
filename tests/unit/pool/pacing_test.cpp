// Which job runs, and how fast.
#include <future>
#include <thread>

#include "blob_store.h"
#include "rcfs/fs/pool/jobs/job_board.h"
#include "rcfs/fs/pool/jobs/throttle.h"

namespace rcfs::test {
namespace {

using namespace std::chrono_literals;
using Clock = Throttle::Clock;
using Starter = JobBoard::Starter;

TEST(Throttle, ALimitCountsWhatWasReallyReadAndSavesNothingUp) {
  const Traffic traffic;
  const Clock::time_point start = Clock::now();
  Throttle throttle(traffic, kMiB, start);
  EXPECT_EQ(throttle.next_start(0, start), start);
  throttle.started(kMiB, start);
  EXPECT_EQ(throttle.next_start(1, start), start + 1s);
  throttle.ended(kMiB, 3 * kMiB, 1ms, start);
  EXPECT_EQ(throttle.next_start(0, start), start + 3s);
  throttle.started(kMiB, start + 1h);
  EXPECT_EQ(throttle.next_start(1, start + 1h), start + 1h + 1s);
}

TEST(Throttle, AJobRestsWhileProgramsAreBusyAndOnlyThen) {
  Traffic traffic;
  Clock::time_point now = Clock::now();
  Throttle throttle(traffic, 0, now);
  EXPECT_LE(throttle.next_start(3, now), now);
  now += 1s;
  traffic.count(900ms, now);
  EXPECT_GT(throttle.next_start(1, now), now);
  throttle.ended(0, 0, 10ms, now);
  EXPECT_EQ(throttle.next_start(0, now), now + 30ms);
  now += 1s;
  traffic.count(10ms, now);
  EXPECT_LE(throttle.next_start(3, now), now);
}

// A job that runs until it is told to stop.
class EndlessJob {
 public:
  EndlessJob(JobBoard& board, JobKind kind, Starter starter) {
    std::promise<void> running;
    outcome_ = std::async(std::launch::async, [&board, &running, kind, starter] {
      return board.run(kind, starter, {}, [&running](const Tick& tick) -> Status {
        RCFS_TRY(tick({1, 2}));
        running.set_value();
        while (true) {
          RCFS_TRY(tick({1, 2}));
          std::this_thread::sleep_for(1ms);
        }
      });
    });
    running.get_future().wait();
  }

  [[nodiscard]] ::testing::AssertionResult ended_as(std::string_view reason) {
    return failed_with(outcome_.get(), std::errc::operation_canceled, std::string(reason));
  }

 private:
  std::future<Status> outcome_;
};

Status try_job(JobBoard& board, JobKind kind, Starter starter = Starter::command) {
  return board.run(kind, starter, {}, [](const Tick& tick) { return tick({}); });
}

TEST(JobBoard, ThreadsGiveWayByUrgency) {
  JobBoard board;
  EndlessJob own(board, JobKind::repair, Starter::pool);
  EXPECT_TRUE(board.running().value().unaided);
  EndlessJob recode(board, JobKind::recode, Starter::command);
  EXPECT_TRUE(own.ended_as("gave way to the recode"));
  EXPECT_EQ(board.running().value().progress.total_bytes, 2);
  EXPECT_TRUE(failed_with(try_job(board, JobKind::scrub), std::errc::device_or_resource_busy, "recode"));
  EXPECT_FALSE(try_job(board, JobKind::repair, Starter::pool));
  EndlessJob repair(board, JobKind::repair, Starter::command);
  EXPECT_TRUE(recode.ended_as("gave way to the repair"));
  EXPECT_TRUE(failed_with(try_job(board, JobKind::repair), std::errc::device_or_resource_busy));
  ASSERT_OK(board.interrupt("was cancelled", [] { return Status{}; }));
  EXPECT_TRUE(repair.ended_as("the repair was cancelled"));
  EndlessJob last(board, JobKind::remove, Starter::command);
  board.close();
  EXPECT_TRUE(last.ended_as("being closed"));
  EXPECT_TRUE(failed_with(try_job(board, JobKind::repair), std::errc::operation_canceled, "being closed"));
}

}  // namespace
}  // namespace rcfs::test
