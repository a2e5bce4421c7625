// How a link that keeps moving bytes moves deadlines on.
#include "rcfs/backends/pulse.h"

#include <thread>

#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {
namespace {

using namespace std::chrono_literals;

TEST(LinkPulse, TheTimeGivenCountsFromTheLastBeat) {
  Pulse pulse;
  const Deadline started = Deadline::clock::now() - 10s;
  pulse.count(64 * kKiB - 1);
  EXPECT_EQ(pulse.extend(started, started + 30s), started + 30s);
  const Deadline before = Deadline::clock::now();
  pulse.count(1);
  const Deadline after = Deadline::clock::now();
  const Deadline extended = pulse.extend(started, started + 30s);
  EXPECT_GE(extended, before + 30s);
  EXPECT_LE(extended, after + 30s);
  pulse.count(64 * kKiB - 1);
  EXPECT_EQ(pulse.extend(started, started + 30s), extended);
}

TEST(LinkPulse, AnEarlierBeatOrNoTimeAtAllGainsNothing) {
  Pulse pulse;
  pulse.count(kMiB);
  const Deadline now = Deadline::clock::now();
  EXPECT_EQ(pulse.extend(now, now + 30s), now + 30s);
  EXPECT_EQ(pulse.extend(now - 10s, now - 10s), now - 10s);
}

TEST(LinkPulse, ItsPatienceHasAnEnd) {
  const auto pulse = std::make_shared<Pulse>();
  const Deadline long_ago = Deadline::clock::now() - 30s;
  pulse->count(kMiB);
  EXPECT_EQ(pulse->extend(long_ago, long_ago + 1s), long_ago + 20s);

  const std::jthread traffic([&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); std::this_thread::sleep_for(1ms)) pulse->count(kMiB);
  });
  const Promise<void> never("far", pulse);
  EXPECT_TRUE(failed_with(never.pending().wait(Deadline::clock::now() + 10ms), std::errc::timed_out, "far"));
}

}  // namespace
}  // namespace rcfs::test
