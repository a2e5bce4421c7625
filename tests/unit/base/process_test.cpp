#include "rcfs/tests/support/process.h"

#include <gtest/gtest.h>

#include <csignal>

namespace rcfs::test {
namespace {

TEST(Process, CapturesStatusAndBothStreams) {
  const ProcessResult result =
      run_process({"sh", "-c", R"(echo "$1 $HOME"; pwd >&2; exit 3)", "sh", "a  *"}, kProcessTimeout,
                  {.environment = {"HOME=/nowhere"}, .directory = "/"});
  EXPECT_EQ(result.status, 3);
  EXPECT_EQ(result.out, "a  * /nowhere\n");
  EXPECT_EQ(result.err, "/\n");
}

TEST(Process, FailuresAndTimeoutsEndTheTest) {
  EXPECT_THROW(run_process({"/nonexistent/program"}), std::system_error);
  EXPECT_THROW(must_run({"false"}), std::runtime_error);
  EXPECT_THROW(run_process({"sleep", "60"}, std::chrono::milliseconds(10)), std::runtime_error);
}

TEST(Process, AChildCanBeSignalledAndDoesNotOutliveItsOwner) {
  ChildProcess child({"sleep", "60"});
  EXPECT_TRUE(child.running());
  child.signal(SIGTERM);
  EXPECT_EQ(child.wait().status, 128 + SIGTERM);
  EXPECT_FALSE(child.running());
  const pid_t dropped = ChildProcess({"sleep", "60"}).pid();
  EXPECT_FALSE(std::filesystem::exists("/proc/" + std::to_string(dropped)));
}

}  // namespace
}  // namespace rcfs::test
