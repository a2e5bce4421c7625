#include "rcfs/base/log.h"
#include "rcfs/base/text.h"
#include "rcfs/fs/fuse/error_reporter.h"
#include "rcfs/tests/support/process.h"
#include "rcfs/tests/support/results.h"
#include "rcfs/tools/advice.h"
#include "rcfs/tools/progress_bar.h"
#include "rcfs/tools/report.h"
#include "rcfs/tools/shell.h"

namespace rcfs::tools {
namespace {

using enum MemberState;

PoolStatus pool_with(PoolState state, const std::vector<std::pair<const char*, MemberState>>& members) {
  PoolStatus status;
  status.id = PoolId(0xabc);
  status.state = state;
  status.code = {codec::CodeKind::rs, 3, 2, 2};
  for (const auto& [path, member_state] : members) {
    MemberStatus& member = status.members.emplace_back();
    member.id = MemberId(static_cast<std::uint32_t>(status.members.size()));
    member.path = path;
    member.state = member_state;
  }
  return status;
}

TEST(Shell, GetsEveryByteBack) {
  std::vector<std::string> words{"",    "plain/path-1.x", "two words", "it's", "~",
                                 "a=b", "caf\xc3\xa9",    "\3771"};
  for (int byte = 1; byte < 256; ++byte) words.push_back({'x', static_cast<char>(byte), 'a'});
  std::string expected;
  for (const std::string& word : words) expected += word + '|';
  const std::string line = shell_command(words);
  EXPECT_EQ(printable(line), line);
  EXPECT_EQ(test::must_run({"bash", "-c", "printf '%s|' " + line}), expected);
  EXPECT_TRUE(line.starts_with("'' plain/path-1.x 'two words' "));
}

TEST(Advice, NamesTheNextCommand) {
  const auto command = [](const PoolStatus& status, const std::string& mountpoint = {}) {
    return next_step(status, mountpoint).value().command;
  };
  EXPECT_FALSE(next_step(pool_with(PoolState::healthy, {{"/a", online}}), "/m"));
  EXPECT_EQ(command(pool_with(PoolState::degraded, {{"/a", online}, {"/b", failed}, {"/c", online}}), "/m"),
            "rcfs unmount /m && rcfs-repair /a /c --onto /b");
  EXPECT_EQ(command(pool_with(PoolState::degraded, {{"/a", online}, {"/b", stale}})), "rcfs-repair /a /b");
  EXPECT_EQ(command(pool_with(PoolState::damaged, {{"/a", online}, {"/b", online}})), "rcfs-repair /a /b");
  EXPECT_EQ(command(pool_with(PoolState::damaged, {{"/a", online}, {"/b", missing}})), "rcfs-repair /a /b");
  EXPECT_EQ(command(pool_with(PoolState::unavailable, {{"/a", missing}, {"/b", missing}, {"/c", online}})),
            "rcfs mount -o rescue /c MOUNTPOINT");
}

TEST(Advice, NeverRebuildsOntoAMemberThatMovedThere) {
  const PoolStatus status = pool_with(PoolState::degraded, {{"/b", online}, {"/b", missing}, {"/c", online}});
  EXPECT_EQ(next_step(status, {}).value().command, "rcfs-repair /b /c --onto NEW1");
}

TEST(Advice, TheVerdictCountsLosses) {
  PoolStatus status = pool_with(PoolState::degraded, {{"/a", online}, {"/b", missing}, {"/c", online}});
  EXPECT_EQ(verdict(status), "degraded: 1 of 3 backends is away; the pool survives no further loss");
  status.tolerates = 2;
  EXPECT_EQ(verdict(status),
            "degraded: 1 of 3 backends is away; the pool survives the loss of 2 more backends");
}

TEST(Metrics, LabelsAreEscapedAndEachStateHasASample) {
  const std::string text = status_metrics(pool_with(PoolState::degraded, {{"/a\"\\\n", missing}}));
  EXPECT_TRUE(text.contains("rcfs_pool_state{pool=\"0000000000000abc\",state=\"healthy\"} 0\n")) << text;
  EXPECT_TRUE(text.contains("rcfs_pool_state{pool=\"0000000000000abc\",state=\"degraded\"} 1\n")) << text;
  EXPECT_TRUE(text.contains(R"(id="1",path="/a\"\\\\x0a",state="missing"} 1)")) << text;
}

TEST(ProgressLine, ShowsRateAndTimeLeftAndFits) {
  const Progress quarter{kGiB, 4 * kGiB};
  EXPECT_EQ(progress_line("repair", quarter, 10 * kMiB, 80),
            "repair [###---------] 25% of 4.00 GiB, 10.0 MiB/s, 5 min 7 s left");
  EXPECT_EQ(progress_line("scrub", quarter, 0, std::nullopt), "scrub 25% of 4.00 GiB");
  EXPECT_EQ(progress_line("scrub", {5, 4}, 1, std::nullopt), "scrub 100% of 4 B, 1 B/s");
  EXPECT_EQ(progress_line("repair", quarter, 1, 11), "repair 25%");
}

TEST(ErrorReporter, PassesRefusalsOnAndLogsOnlyTheFirstFaults) {
  std::vector<std::string> lines;
  LogSink earlier = set_log_sink([&](Severity, std::string_view line) { lines.emplace_back(line); });
  {
    fuse::ErrorReporter reporter;
    const auto now = fuse::ErrorReporter::Clock::now();
    EXPECT_EQ(reporter.report({std::errc::file_exists, ""}, now), EEXIST);
    EXPECT_EQ(reporter.report({std::errc::no_space_on_device, "the pool is full"}, now), ENOSPC);
    for (int count = 0; count < 1000; ++count) {
      EXPECT_EQ(reporter.report({std::errc::no_such_file_or_directory, "a fragment is gone"}, now), EIO);
    }
    reporter.report({std::errc::io_error, "later"}, now + fuse::ErrorReporter::kPeriod);
  }
  set_log_sink(std::move(earlier));
  std::vector<std::string> expected(10, "a fragment is gone");
  expected.insert(expected.end(), {"990 more I/O errors were not logged", "later"});
  EXPECT_EQ(lines, expected);
}

}  // namespace
}  // namespace rcfs::tools
