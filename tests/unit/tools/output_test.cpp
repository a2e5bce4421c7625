#include "rcfs/base/log.h"
#include "rcfs/base/text.h"
#include "rcfs/fs/fuse/error_reporter.h"
#include "rcfs/tests/support/process.h"
#include "rcfs/tests/support/results.h"
#include "rcfs/tools/report/advice.h"
#include "rcfs/tools/report/progress_bar.h"
#include "rcfs/tools/report/report.h"
#include "rcfs/tools/shell.h"

namespace rcfs::tools {
namespace {

using namespace std::chrono_literals;
using enum MemberState;

PoolStatus pool_with(PoolState state, const std::vector<std::pair<const char*, MemberState>>& members) {
  PoolStatus status;
  status.id = PoolId(0xabc);
  status.state = state;
  status.writable = true;
  status.code = {codec::CodeKind::rs, 3, 2, 2};
  for (const auto& [path, member_state] : members) {
    MemberStatus& member = status.members.emplace_back();
    member.id = MemberId(static_cast<std::uint32_t>(status.members.size()));
    member.path = path;
    member.state = member_state;
  }
  return status;
}

JobStatus job_of(JobKind kind, bool running) {
  JobStatus job;
  job.kind = kind;
  job.running = running;
  return job;
}

std::string command(const PoolStatus& status, const std::string& mountpoint = {}) {
  return next_step(status, mountpoint).value_or(Advice{"", "none"}).command;
}

// Removing one backend while another is away.
PoolStatus busy_pool() {
  PoolStatus status = pool_with(PoolState::degraded, {{"/a", online}, {"/b", online}, {"/c", missing}});
  status.members[0].used_bytes = kGiB;
  status.members[0].free_bytes = 3 * kGiB;
  status.members[1].leaving = true;
  status.members[2].spared_in = 90min;
  status.job = job_of(JobKind::remove, true);
  status.job->progress = {100 * kMiB, 400 * kMiB};
  status.job->elapsed = 10s;
  return status;
}

void expect_in(const std::string& text, const std::vector<std::string>& parts) {
  for (const std::string& part : parts) EXPECT_TRUE(text.contains(part)) << part << " is not in\n" << text;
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
  EXPECT_FALSE(next_step(pool_with(PoolState::healthy, {{"/a", online}}), "/m"));
  EXPECT_EQ(command(pool_with(PoolState::degraded, {{"/a", online}, {"/b", failed}, {"/c", online}}), "/m"),
            "rcfs-repair /m --onto /b");
  EXPECT_EQ(command(pool_with(PoolState::degraded, {{"/a", online}, {"/b", stale}})), "rcfs-repair /a /b");
  EXPECT_EQ(command(pool_with(PoolState::damaged, {{"/a", online}, {"/b", online}})), "rcfs-repair /a /b");
  EXPECT_EQ(command(pool_with(PoolState::damaged, {{"/a", online}, {"/b", missing}})), "rcfs-repair /a /b");
  EXPECT_EQ(command(pool_with(PoolState::unavailable, {{"/a", missing}, {"/b", missing}, {"/c", online}})),
            "rcfs mount -o rescue /c MOUNTPOINT");
}

TEST(Advice, AMountThatCannotWriteIsUnmountedFirst) {
  PoolStatus status = pool_with(PoolState::degraded, {{"/a", online}, {"/b", failed}, {"/c", online}});
  status.writable = false;
  EXPECT_EQ(command(status, "/m"), "rcfs unmount /m && rcfs-repair /a /c --onto /b");
}

TEST(Advice, SparesOnlyWhereThereAreBackendsAndRoomToSpare) {
  PoolStatus status =
      pool_with(PoolState::degraded, {{"/a", online}, {"/b", missing}, {"/c", online}, {"/d", online}});
  status.members[1].used_bytes = kGiB;
  EXPECT_EQ(command(status, "/m"), "rcfs-repair /m --onto /b");
  status.members[0].free_bytes = 2 * kGiB;
  EXPECT_EQ(command(status, "/m"), "rcfs-repair /m --spare");
  status.members[3].leaving = true;
  EXPECT_EQ(command(status, "/m"), "rcfs-repair /m --onto /b");
}

TEST(Advice, NamesWhatIsUnfinishedUnlessAJobIsAtIt) {
  PoolStatus status = pool_with(PoolState::healthy, {{"/a", online}, {"/b", online}});
  status.usage.capacity = 100 * kGiB;
  status.gain_from_rebalance = kGiB;
  EXPECT_EQ(command(status, "/m"), "none");
  status.gain_from_rebalance = 10 * kGiB;
  EXPECT_EQ(command(status, "/m"), "rcfs rebalance /m");
  status.job = job_of(JobKind::scrub, false);
  EXPECT_EQ(command(status, "/m"), "rcfs scrub /m");
  status.members[0].state = stale;
  status.state = PoolState::degraded;
  EXPECT_EQ(command(status, "/m"), "rcfs-repair /m");
  status.bytes_to_recode = 1;
  EXPECT_EQ(command(status), "rcfs recode /a /b");
  status.members[1].leaving = true;
  status.members[1].state = missing;
  EXPECT_EQ(command(status, "/m"), "rcfs remove /m --backend /b");
  status.job = job_of(JobKind::remove, true);
  EXPECT_EQ(command(status, "/m"), "none");
  status.members[1].leaving = false;
  EXPECT_EQ(command(status, "/m"), "rcfs-repair /m --onto /b");
}

TEST(Status, ShowsTheJobAndWhatIsToComeInEachFormat) {
  expect_in(status_text(busy_pool(), "/m"),
            {"1.00 GiB   3.00 GiB   25%       0  /a\n", "online, leaving",
             "running: removal 25% of 400 MiB, 10.0 MiB/s, 30 s left\n",
             "/c will be rebuilt into the free space of the others in 1 h 30 min"});
  expect_in(status_json(busy_pool(), "/m"),
            {R"("leaving": true)", R"("spared_in_seconds": 5400)", R"("kind": "remove")",
             R"("bytes_per_second": 10485760)", R"("seconds_left": 30)", R"("free_bytes": 3221225472)"});
  expect_in(status_metrics(busy_pool()),
            {"rcfs_job_running{pool=\"0000000000000abc\",kind=\"remove\"} 1\n",
             "rcfs_job_unfinished{pool=\"0000000000000abc\",kind=\"remove\"} 0\n",
             "rcfs_job_left_seconds{pool=\"0000000000000abc\"} 30\n", "path=\"/c\"} 5400\n",
             "rcfs_backend_leaving{pool=\"0000000000000abc\",id=\"2\",path=\"/b\"} 1\n"});
}

TEST(JobReport, SaysWhatWasDoneAndOnlyARepairAnswersForADegradedPool) {
  ReshapeOutcome outcome;
  outcome.kind = JobKind::remove;
  outcome.backends = 1;
  outcome.duration = 2s;
  outcome.report.bytes_copied = kGiB;
  outcome.after.status = pool_with(PoolState::degraded, {{"/a", online}, {"/b", stale}});
  outcome.after.mountpoint = "/m";
  expect_in(job_text(outcome), {"Removed 1 backend in 2.0 s.\n  copied    1.00 GiB\n", "  rcfs-repair /m\n"});
  expect_in(job_json(outcome), {R"("job": "remove")", R"("bytes_copied": 1073741824)"});
  EXPECT_EQ(job_summary(outcome), "the removal has ended. Removed 1 backend in 2.0 s. The pool is degraded");
  EXPECT_EQ(outcome.exit_code(), ExitCode::ok);
  outcome.kind = JobKind::repair;
  EXPECT_EQ(outcome.exit_code(), ExitCode::degraded);

  outcome.kind = JobKind::recode;
  outcome.dry_run = true;
  outcome.code = {codec::CodeKind::mbr, 6, 3, 5};
  outcome.after.damaged_files = {"/lost"};
  expect_in(job_text(outcome),
            {"Would recode the pool to mbr (6,3,5), which survives the loss of 3. Nothing was changed.",
             "  /lost\n"});
  EXPECT_EQ(outcome.exit_code(), ExitCode::failed);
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
