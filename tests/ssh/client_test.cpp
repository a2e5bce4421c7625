// The backend, with the server or a shell script in the place of ssh.
#include <fcntl.h>
#include <sys/wait.h>

#include <csignal>
#include <fstream>
#include <thread>

#include "rcfs/base/file_descriptor.h"
#include "rcfs/base/text.h"
#include "rcfs/base/wire.h"
#include "ssh_site.h"

namespace rcfs::test {
namespace {

using namespace std::chrono_literals;
using enum std::errc;

INSTANTIATE_TEST_SUITE_P(, BackendContract,
                         ::testing::Values(SiteKind{
                             "Served",
                             [] { return std::make_unique<SshSite>(ssh::SshSettings{{RCFS_TEST_SERVER}}); }}),
                         ::testing::PrintToStringParamName());

class SshClientTest : public ::testing::Test {
 protected:
  // Every child has been reaped.
  void TearDown() override { EXPECT_EQ(::waitpid(-1, nullptr, WNOHANG), -1); }

  // The script has the server as $0, and the scratch directory as $1.
  std::shared_ptr<Backend> through(const std::string& script, std::chrono::milliseconds patience = 60s) {
    return must(make_ssh_backend(
        location, {.ssh = {"sh", "-c", script, RCFS_TEST_SERVER, scratch.path()}, .patience = patience}));
  }

  std::shared_ptr<Backend> member(std::chrono::milliseconds patience = 60s) {
    return make_member(through(R"(echo $$ >"$1/pid"; exec "$0")", patience));
  }

  [[nodiscard]] pid_t noted_pid() const {
    pid_t pid = 0;
    if (!(std::ifstream(scratch / "pid") >> pid)) throw std::runtime_error("no process id was noted");
    return pid;
  }

  ScratchDirectory scratch;
  const std::string location = "ssh://far" + (scratch / "disk").string();
};

TEST_F(SshClientTest, SaysWhenThereIsNoSsh) {
  const auto backend = must(make_ssh_backend(location, {{scratch / "absent"}}));
  EXPECT_TRUE(failed_with(finish(backend->survey()), not_connected, location + ": cannot run"));
}

TEST_F(SshClientTest, QuotesTheEndOfStderrAsOnePrintableLine) {
  const auto backend = through(R"(yes | head -c 3000000 >&2; printf 'no\r\nway\033[2J' >&2; exit 9)");
  const Result<Survey> survey = finish(backend->survey());
  ASSERT_TRUE(failed_with(survey, not_connected, "cannot connect: sh ended with status 9"));
  EXPECT_TRUE(survey.error().message.ends_with("y no way\\x1b[2J)"));
  EXPECT_LT(survey.error().message.size(), 2 * kKiB);
}

TEST_F(SshClientTest, GivesUpOnSilenceAndEndsAllThatItStarted) {
  // The pipe stays open for as long as the script's own child lives.
  ASSERT_EQ(::mkfifo((scratch / "pipe").c_str(), 0600), 0);
  const FileDescriptor pipe(::open((scratch / "pipe").c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  const auto backend = through(R"({ echo; exec sleep 100; } >"$1/pipe" & wait)", 1s);
  EXPECT_TRUE(failed_with(finish(backend->survey()), not_connected, "silent for 1 s"));
  char byte = 0;
  ASSERT_EQ(::read(pipe.get(), &byte, 1), 1);
  for (const Deadline deadline = patient(); ::read(pipe.get(), &byte, 1) != 0;
       std::this_thread::sleep_for(1ms))
    ASSERT_LT(Deadline::clock::now(), deadline);
}

TEST_F(SshClientTest, RefusesAnAnswerAsItBeginsIfItIsLargerThanWasAskedFor) {
  // On a track with nothing outstanding, and on the survey's own.
  for (const std::uint8_t track : std::initializer_list<std::uint8_t>{3, 0}) {
    const std::uint64_t sizes = (std::uint64_t{1} << 32U) + 100 * kKiB;
    store_file(scratch / "said", "rcfs server 001\n" + WireWriter().byte(1).byte(track).word(sizes).take());
    const auto backend = through(R"(cat "$1/said"; exec cat >/dev/null)", 5s);
    EXPECT_TRUE(failed_with(finish(backend->survey()), not_connected, "more than was asked for"));
  }
}

TEST_F(SshClientTest, AnIdleLinkStaysUp) {
  const auto backend = member(1500ms);
  std::this_thread::sleep_for(2s);
  EXPECT_OK(put(*backend, kFragment, blocks(1)));
}

TEST_F(SshClientTest, TheChildHasNoDescriptorOrTerminalOfOurs) {
  const FileDescriptor leaky(::open((scratch / "leaky").c_str(), O_CREAT | O_RDWR, 0600));
  ASSERT_TRUE(leaky);
  const auto backend = member();
  for (const auto& entry : std::filesystem::directory_iterator(fmt::format("/proc/{}/fd", noted_pid()))) {
    std::error_code closed;
    EXPECT_NE(std::filesystem::read_symlink(entry, closed), scratch / "leaky");
  }
  EXPECT_EQ(::getsid(noted_pid()), noted_pid());
}

// SIGPIPE would end this process.
TEST_F(SshClientTest, ADroppedLinkFailsAllThatIsPendingAndAllThatFollows) {
  const auto backend = member();
  ::kill(noted_pid(), SIGSTOP);
  siginfo_t stopped{};
  ASSERT_EQ(::waitid(P_PID, static_cast<id_t>(noted_pid()), &stopped, WSTOPPED), 0);
  const Buffer large = Buffer::zeroed(8 * kMiB);
  std::vector<Pending<void>> puts;
  puts.reserve(33);
  for (std::uint64_t stripe = 0; stripe < 32; ++stripe)
    puts.push_back(backend->put(fragment(stripe), {large}));
  EXPECT_TRUE(
      failed_with(finish(backend->put(kFragment, {large})), resource_unavailable_try_again, location));
  puts.push_back(backend->write(kLog, {}, parts_of(blocks(1))));
  ::kill(noted_pid(), SIGKILL);
  for (Pending<void>& pending : puts)
    EXPECT_TRUE(failed_with(finish(std::move(pending)), not_connected, location + ": the link is down"));
  EXPECT_TRUE(failed_with(finish(backend->probe()), not_connected, "signal 9"));
  EXPECT_OK(finish(through(R"(exec "$0")")->lock(Access::read_write)));
}

TEST_F(SshClientTest, ClosingDoesNotWaitForAHungServer) {
  auto backend = member(10min);
  ::kill(noted_pid(), SIGSTOP);
  Pending<void> pending = backend->put(kFragment, {Buffer::zeroed(8 * kMiB)});
  backend.reset();
  EXPECT_TRUE(failed_with(finish(std::move(pending)), operation_canceled, location));
}

TEST_F(SshClientTest, ASlowLinkOutlastsADeadlineInEitherDirection) {
  const auto backend = make_member(through(R"(
    slowly() { while dd bs=32k count=1 status=none of="$1" && [ -s "$1" ]; do cat "$1"; sleep 0.05; done; }
    slowly "$1/up" | "$0" | slowly "$1/down")"));
  const Buffer bytes = Buffer::zeroed(1280 * kKiB);
  Deadline deadline = Deadline::clock::now() + 1500ms;
  ASSERT_OK(backend->put(kFragment, {bytes}).wait(deadline));
  EXPECT_GT(Deadline::clock::now(), deadline);
  deadline = Deadline::clock::now() + 1500ms;
  EXPECT_OK(backend->read(kFragment, {{{}, bytes}}).wait(deadline));
  EXPECT_GT(Deadline::clock::now(), deadline);
}

TEST_F(SshClientTest, AHungServerMeetsItsDeadline) {
  const auto backend = member();
  ::kill(noted_pid(), SIGSTOP);
  Pending<void> pending = backend->put(kFragment, {Buffer::zeroed(8 * kMiB)});
  EXPECT_TRUE(failed_with(pending.wait(Deadline::clock::now() + 200ms), timed_out, location));
  ::kill(noted_pid(), SIGKILL);
}

TEST_F(SshClientTest, MoreCallsThanTheServerTakesAtOnceWaitTheirTurn) {
  const auto backend = member();
  const std::string bytes = blocks(1, 256);
  ASSERT_OK(put(*backend, kFragment, bytes));
  std::vector<std::pair<Buffer, Pending<ReadResults>>> reads;
  for (std::size_t i = 0; i < 1000; ++i) {
    const Buffer into = Buffer::allocate(i % 10 == 0 ? kMiB : kBlockSize);
    reads.emplace_back(into, backend->read(kFragment, {{{}, into}}));
  }
  for (auto& [into, pending] : reads) {
    ASSERT_EQ(must(must(finish(std::move(pending))).at(0)), into.size());
    ASSERT_TRUE(bytes.starts_with(as_text(into.bytes())));
  }
}

TEST_F(SshClientTest, ARefusalLeavesTheLinkUp) {
  const auto backend = member();
  EXPECT_TRUE(
      failed_with(finish(backend->compute(kFragment, "nonsense", kBlockSize)), not_supported, location));
  const std::vector<Buffer> too_much(1025, Buffer::allocate(kMiB));
  EXPECT_TRUE(failed_with(finish(backend->put(kFragment, too_much)), value_too_large, "1.00 GiB"));
  EXPECT_TRUE(failed_with(read_all(*backend, kTable), no_such_file_or_directory, location + "/catalog/"));
  EXPECT_OK(finish(backend->settle()));
}

TEST_F(SshClientTest, APlaceOnThisMachineIsKnownForWhatItIs) {
  const Survey served = must(finish(member()->survey()));
  const Survey local = must(finish(directory_backend(scratch / "disk")->survey()));
  EXPECT_EQ(served.canonical_location, location);
  EXPECT_EQ(served.identity, local.identity);
  EXPECT_EQ(served.disk, local.disk);
}

}  // namespace
}  // namespace rcfs::test
