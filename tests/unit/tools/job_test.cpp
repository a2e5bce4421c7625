// A job's way between a client and a daemon.
#include <sys/socket.h>

#include <array>
#include <future>
#include <thread>

#include "rcfs/tests/support/results.h"
#include "rcfs/tests/support/system_call.h"
#include "rcfs/tools/daemon/control_server.h"
#include "rcfs/tools/daemon/job_stream.h"

namespace rcfs::tools {
namespace {

using test::failed_with;
using test::must;

TEST(JobRequest, ComesBackWhole) {
  JobRequest repair;
  repair.format = Format::json;
  repair.dry_run = repair.spare = true;
  repair.rate_limit = (std::uint64_t{1} << 62U) + 1;
  repair.backends = {"/a=b", "/\xff\n"};
  repair.look_in = {"/c", "s3://bucket/d"};
  repair.mountpoint = "/m";
  const auto fields = [](const JobRequest& r) {
    return std::tie(r.kind, r.format, r.dry_run, r.background, r.rate_limit, r.backends, r.spare, r.look_in,
                    r.code.kind, r.code.n, r.code.k, r.code.d, r.mountpoint);
  };
  JobRequest recode;
  recode.kind = JobKind::recode;
  recode.background = true;
  recode.code = {codec::CodeKind::mbr, 6, 3, 5};
  JobRequest remove;
  remove.kind = JobKind::remove;
  remove.backends = {"4294967295", "/old"};
  for (const JobRequest& request : {repair, recode, remove}) {
    EXPECT_TRUE(fields(must(decode_job_request(encode(request)))) == fields(request))
        << name_of(request.kind);
  }
}

TEST(JobRequest, EveryFieldIsChecked) {
  Message crowd(kMaxMembers + 1, "backend=/a");
  crowd.emplace_back("kind=add");
  const std::vector<std::pair<Message, const char*>> cases{
      {{}, "no job"},
      {{"kind"}, "no value"},
      {{"kind=destroy"}, "no such job"},
      {{"kind=scrub", "kind=scrub"}, "more than once"},
      {{"kind=scrub", std::string(kMiB, 'x') + "=1"}, "no such field"},
      {{"kind=scrub", "json=yes"}, "0 or 1"},
      {{"kind=scrub", "limit=-1"}, "whole number"},
      {{"kind=scrub", "limit=18446744073709551616"}, "too large"},
      {{"kind=scrub", "dry_run=1"}, "no dry run"},
      {{"kind=scrub", "backend=/a"}, "no backends"},
      {{"kind=scrub", "mountpoint=m"}, "not absolute"},
      {{"kind=add"}, "--backend"},
      {{"kind=add", "backend=new"}, "not absolute"},
      {{"kind=add", "backend=12"}, "ids"},
      {{"kind=add", "backend=/" + std::string(5000, 'x')}, "too long"},
      {{"kind=add", "backend=/a", "spare=1"}, "only a repair"},
      {{"kind=rebalance", "look_in=/a"}, "only a repair"},
      {{"kind=repair", "n=3"}, "only a recode"},
      {{"kind=recode", "code=raid"}, "raid"},
      {{"kind=recode", "k=4294967296"}, "too large"},
      {crowd, "at most 256"},
  };
  for (const auto& [fields, reason] : cases) {
    EXPECT_TRUE(failed_with(decode_job_request(fields), std::errc::bad_message, reason)) << reason;
  }
}

class JobStream : public ::testing::Test {
 protected:
  JobStream() {
    std::array<int, 2> ends{};
    test::checked(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()), "socketpair");
    daemons_end.emplace(FileDescriptor(ends[0]));
    clients_end.emplace(FileDescriptor(ends[1]));
  }

  void start(std::function<Result<Printout>()> run) {
    relay = std::jthread([this, run = std::move(run)] { relay_job(job, run, *daemons_end); });
    must(receive_answer(*clients_end, kChannelTimeout));
  }

  Result<Printout> follow(const ProgressHandler& progress = [](Progress) { return true; }) {
    return follow_job(*clients_end, progress);
  }

  LiveJob job{JobRequest()};
  std::optional<Channel> daemons_end;
  std::optional<Channel> clients_end;
  std::jthread relay;
};

TEST_F(JobStream, AReportMayBeLongerThanAMessage) {
  std::string report;
  while (report.size() < 3 * kMaxMessageBytes) report += fmt::format("/damaged/{}\n", report.size());
  start([report] { return Printout{ExitCode::degraded, report}; });
  const Printout printout = must(follow());
  EXPECT_EQ(printout.exit_code, ExitCode::degraded);
  EXPECT_TRUE(printout.text == report);
}

TEST_F(JobStream, NoJobBeginsForAClientThatHasGivenUp) {
  clients_end.reset();
  bool begun = false;
  const auto run = [&] {
    begun = true;
    return Printout();
  };
  relay_job(job, run, *daemons_end);
  EXPECT_FALSE(begun);
}

TEST_F(JobStream, WrongUsageStaysWrongUsage) {
  start([] { return fail(kWrongUsage, "no such code"); });
  EXPECT_TRUE(failed_with(follow(), kWrongUsage, "no such code"));
}

TEST_F(JobStream, TheClientSeesProgressAndCanStopTheJob) {
  start([this] {
    const auto deadline = std::chrono::steady_clock::now() + kChannelTimeout;
    while (job.report({3, 7}) && std::chrono::steady_clock::now() < deadline) {
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
    return std::unexpected(job.reason_to_stop().value_or(Error()));
  });
  const auto until_it_is_seen = [](Progress seen) { return seen.done_bytes != 3 || seen.total_bytes != 7; };
  EXPECT_TRUE(failed_with(follow(until_it_is_seen), std::errc::io_error, "the repair was interrupted"));
}

TEST_F(JobStream, EventsThatTheClientDoesNotReadAreBoundedAndHoldNothingUp) {
  const std::string padding(1000, ' ');
  for (std::size_t count = 0; count < LiveJob::kMostEvents + 5; ++count)
    job.record(Severity::notice, padding);
  std::promise<void> ended;
  start([&] {
    ended.set_value();
    return Printout();
  });
  ended.get_future().wait();
  std::vector<std::string> lines;
  LogSink earlier = set_log_sink([&](Severity, std::string_view line) { lines.emplace_back(line); });
  EXPECT_OK(follow());
  set_log_sink(std::move(earlier));
  relay.join();
  std::vector<std::string> expected(LiveJob::kMostEvents, padding);
  expected.emplace_back("the daemon's log has 5 more");
  EXPECT_TRUE(lines == expected);
}

TEST_F(JobStream, TheClientRefusesNonsense) {
  for (const Message& message : std::vector<Message>{{"ok"},
                                                     {"ok", "done", "9", ""},
                                                     {"ok", "event", "7", "text"},
                                                     {"ok", "piece", "1", "text"},
                                                     {"ok", "progress", "1", "x"}}) {
    ASSERT_OK(daemons_end->send(message, kChannelTimeout));
    EXPECT_TRUE(failed_with(follow(), std::errc::bad_message));
  }
  daemons_end.reset();
  EXPECT_TRUE(failed_with(follow(), std::errc::connection_reset, "lost touch"));
}

}  // namespace
}  // namespace rcfs::tools
