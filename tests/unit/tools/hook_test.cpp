#include <gtest/gtest.h>

#include <fstream>
#include <future>
#include <sstream>

#include "rcfs/base/log.h"
#include "rcfs/tests/support/scratch_directory.h"
#include "rcfs/tools/hook/queue.h"
#include "rcfs/tools/hook/runner.h"

namespace rcfs::tools::hook {
namespace {

using namespace std::chrono_literals;
using enum EventKind;

class HookEvents : public ::testing::Test {
 protected:
  HookEvents() {
    status.members.resize(2);
    status.members[0].path = "/a";
    status.members[1].path = "/b";
    status.members[1].id = MemberId(7);
  }

  std::string look() {
    std::string heard;
    for (const Event& event : chronicle.events_in(status))
      heard += std::string(name_of(event.kind)) + event.backend + ";";
    return heard;
  }

  PoolStatus status;
  Chronicle chronicle;
};

TEST_F(HookEvents, ALongRepairIsReportedOnceAtItsEnd) {
  EXPECT_EQ(look(), "");
  status.state = PoolState::degraded;
  status.members[1].state = MemberState::failed;
  status.members[1].errors = 1;
  EXPECT_EQ(look(), "disk-lost/b;");
  EXPECT_EQ(look(), "");
  status.members.pop_back();
  status.job.emplace().running = true;
  EXPECT_EQ(look(), "");
  EXPECT_TRUE(chronicle.awaits_repair());
  status.job->running = false;
  EXPECT_EQ(look(), "");
  status.job.reset();
  status.state = PoolState::healthy;
  EXPECT_EQ(look(), "repair-done;");
  EXPECT_EQ(look(), "");
}

TEST_F(HookEvents, ACatchUpWhoseMemberDiesAgainIsNotDone) {
  status.state = PoolState::degraded;
  status.members[1].state = MemberState::stale;
  status.job.emplace().running = true;
  EXPECT_EQ(look(), "mounted-degraded;");
  status.members[1].state = MemberState::failed;
  EXPECT_EQ(look(), "disk-lost/b;");
  status.job.reset();
  EXPECT_EQ(look(), "");
  status.members[1].state = MemberState::online;
  status.state = PoolState::healthy;
  EXPECT_EQ(look(), "disk-back/b;repair-done;");
}

TEST_F(HookEvents, NorIsARebuildWhoseNewDiskDiesBetweenTwoLooks) {
  status.state = PoolState::degraded;
  status.members[1].state = MemberState::failed;
  EXPECT_EQ(look(), "mounted-degraded;");
  status.members[1].id = MemberId(8);
  EXPECT_EQ(look(), "");
}

TEST_F(HookEvents, OnlyNewErrorsAndLostDataAreDamage) {
  status.members[0].errors = 5;
  EXPECT_EQ(look(), "");
  status.members[0].errors = 6;
  EXPECT_EQ(look(), "damage-found/a;");
  status.state = PoolState::damaged;
  EXPECT_EQ(look(), "damage-found;");
  EXPECT_EQ(look(), "");
}

TEST_F(HookEvents, ALargePoolMayProveDegradedAfterTheMount) {
  status.provisional = true;
  EXPECT_EQ(look(), "");
  status.provisional = false;
  status.state = PoolState::degraded;
  EXPECT_EQ(look(), "mounted-degraded;");
  EXPECT_EQ(look(), "");
}

TEST(HookQueue, AFloodIsRationedAndKeepsItsLastWord) {
  Queue queue;
  const auto start = Queue::Clock::now();
  for (int flap = 0; flap <= 10'000; ++flap)
    queue.push({flap % 2 == 0 ? disk_lost : disk_back, "/a", std::to_string(flap)}, start);
  queue.push({disk_lost, "/b", "other"}, start);
  std::string heard;
  while (const auto event = queue.pop(start + Queue::kInterval - 1s)) heard += event->message + ";";
  EXPECT_EQ(heard, "0;1;2;3;other;");
  EXPECT_EQ(queue.next_due(), start + Queue::kInterval);
  EXPECT_EQ(queue.pop(start + Queue::kInterval).value().message, "10000");
  EXPECT_FALSE(queue.next_due());
}

TEST(HookQueue, StaysBoundedWhileTheHookIsStuck) {
  Queue queue;
  auto now = Queue::Clock::now();
  for (int count = 0; count < 10'000; ++count) queue.push({damage_found, "/a", {}}, now += 1h);
  std::size_t waiting = 0;
  while (queue.pop(now)) ++waiting;
  EXPECT_EQ(waiting, Queue::kMostReady + 1);
}

class HookRunner : public ::testing::Test {
 protected:
  HookRunner()
      : earlier_(set_log_sink(
            [this](Severity, std::string_view message) { complaint_.set_value(std::string(message)); })) {}
  void TearDown() override { set_log_sink(earlier_); }

  // The script's $0.out is what `output` reads.
  std::string script(const std::string& body) {
    const std::filesystem::path path = scratch_ / "hook";
    std::ofstream(path) << "#!/bin/sh\n" << body << '\n';
    std::filesystem::permissions(path, std::filesystem::perms::owner_all);
    return path;
  }

  std::string output() {
    return (std::ostringstream() << std::ifstream(scratch_ / "hook.out").rdbuf()).str();
  }
  std::string complaint() { return complaint_.get_future().get(); }

 private:
  test::ScratchDirectory scratch_;
  std::promise<std::string> complaint_;
  LogSink earlier_;
};

TEST_F(HookRunner, PassesWordsAsTheyAreAndRunsWhatIsLeftAtTheEnd) {
  {
    Runner runner(script(R"(printf '<%s>' "$@" >>"$0.out")"), "/a b", {.farewell = 1min});
    runner.raise({disk_lost, "/$(x)\xff", "a\nb"});
    runner.raise({repair_done, "", "*"});
  }
  EXPECT_EQ(output(), "<disk-lost></a b></$(x)\xff><a\\x0ab><repair-done></a b><><*>");
}

TEST_F(HookRunner, KillsAHookThatTakesTooLong) {
  Runner runner(script("trap '' TERM; sleep 600"), "/", {.run_time = 50ms});
  runner.raise({});
  EXPECT_TRUE(complaint().ends_with("took too long, and was killed"));
}

TEST_F(HookRunner, NamesTheCauseWhenAScriptWasSavedWithCrlf) {
  const std::string program = script("");
  std::ofstream(program) << "#!/bin/sh\r\nexit 0\r\n";
  Runner runner(program, "/", {});
  runner.raise({});
  EXPECT_TRUE(complaint().ends_with("must not end in CRLF"));
}

TEST_F(HookRunner, TriesAgainOnlySoOften) {
  Runner runner(script(R"(printf x >>"$0.out"; exit 75)"), "/", {.retry_pause = 1ms, .tries = 3});
  runner.raise({});
  EXPECT_TRUE(complaint().ends_with("exited with 75"));
  EXPECT_EQ(output(), "xxx");
}

}  // namespace
}  // namespace rcfs::tools::hook
