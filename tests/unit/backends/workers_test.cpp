#include "rcfs/backends/workers.h"

#include <future>
#include <thread>

#include "rcfs/backends/device_turns.h"
#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {
namespace {

using Lane = Workers::Lane;

TEST(DeviceTurns, WritesTakeTurnsOnlyWhileTheDeviceIsReadAndNeverWaitForGood) {
  DeviceTurns& device = DeviceTurns::of(UINT64_MAX);
  EXPECT_FALSE(device.take());
  DeviceTurns::Turn turn;
  for (int attempt = 0; attempt < 10 && !turn; ++attempt) {
    device.note_read();
    turn = device.take();
  }
  ASSERT_TRUE(turn);
  EXPECT_FALSE(DeviceTurns::of(UINT64_MAX - 1).take());
  std::jthread([&] {
    device.note_read();
    EXPECT_FALSE(device.take());
  }).join();
}

TEST(Pending, TimesOutByNameAndMayStillBeSet) {
  const Promise<int> promise("/disk");
  EXPECT_TRUE(failed_with(promise.pending().wait(Deadline::clock::now()), std::errc::timed_out, "/disk"));
  promise.set(1);
}

TEST(Pending, AFinishedOperationIgnoresTheDeadline) {
  Pending<int> pending = Pending<int>::finished(7);
  EXPECT_EQ(must(pending.wait(Deadline::min())), 7);
  EXPECT_FALSE(pending.valid());
}

TEST(Pending, IsSetFromAnotherThread) {
  const Promise<void> promise;
  const std::jthread setter([promise] { promise.set(fail(std::errc::io_error, "broken")); });
  EXPECT_TRUE(failed_with(promise.pending().wait(Deadline::max()), std::errc::io_error, "broken"));
}

class WorkersTest : public ::testing::Test {
 protected:
  Pending<void> hang(Lane lane, std::uint64_t bytes, std::shared_ptr<void> owned = nullptr) {
    return workers->submit(lane, bytes, [opened = opened, owned = std::move(owned)] {
      opened.wait();
      return Status{};
    });
  }

  std::shared_ptr<Workers> workers = std::make_shared<Workers>("/disk");
  std::promise<void> gate;
  std::shared_future<void> opened = gate.get_future();
};

TEST_F(WorkersTest, AFullLaneFailsAtOnceAndHoldsUpNoOther) {
  for (int i = 0; i < 16; ++i) hang(Lane::put, Workers::kMostBytes / 16);
  for (std::size_t i = 0; i < Workers::kMostJobs; ++i) hang(Lane::upkeep, 0);
  for (const Lane lane : {Lane::put, Lane::upkeep}) {
    EXPECT_TRUE(
        failed_with(hang(lane, 1).wait(Deadline::min()), std::errc::resource_unavailable_try_again, "/disk"));
  }
  for (const Lane lane : {Lane::commit, Lane::read, Lane::control}) {
    EXPECT_OK(finish(workers->submit(lane, kMiB, [] { return Status{}; })));
  }
  gate.set_value();
  workers->stop(nullptr);
}

TEST_F(WorkersTest, ResourcesAreReleasedOffTheCallersThread) {
  std::array<std::thread::id, 2> releasers;
  const auto note_thread = [](std::thread::id* releaser) { *releaser = std::this_thread::get_id(); };
  workers->dispose(std::shared_ptr<void>(&releasers[0], note_thread));
  workers->stop(std::shared_ptr<void>(&releasers[1], note_thread));
  for (const std::thread::id releaser : releasers) {
    EXPECT_NE(releaser, std::thread::id());
    EXPECT_NE(releaser, std::this_thread::get_id());
  }
}

TEST_F(WorkersTest, StoppingOnAHungDiskCancelsTheQueueAndKeepsTheState) {
  auto state = std::make_shared<int>();
  const std::weak_ptr<int> watched = state;
  Pending<void> running = hang(Lane::commit, 0, state);
  Pending<void> queued = hang(Lane::commit, 0);
  workers->stop(std::move(state));
  workers.reset();
  EXPECT_TRUE(failed_with(finish(std::move(queued)), std::errc::operation_canceled, "/disk"));
  EXPECT_FALSE(watched.expired());
  gate.set_value();
  EXPECT_OK(finish(std::move(running)));
}

}  // namespace
}  // namespace rcfs::test
