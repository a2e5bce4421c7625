// Clients that stall, vanish or talk nonsense to the test's own daemon.
#include <sys/socket.h>
#include <sys/un.h>

#include <csignal>

#include "rcfs/fs/fuse/mounts.h"
#include "rcfs/tests/live/live_pool.h"
#include "rcfs/tests/support/results.h"
#include "rcfs/tests/support/system_call.h"
#include "rcfs/tools/daemon/control_server.h"

namespace rcfs::test {
namespace {

using tools::Channel;
using tools::kChannelTimeout;
using tools::Message;

class Clients : public LivePool {
 protected:
  Clients() {
    if (!eventually([&] { return pool.mounted(); })) throw std::runtime_error(daemon.err());
    name = must(fuse::mount_at(pool.mountpoint()))->source;
  }

  Channel send(const Message& message) {
    Channel channel = must(Channel::connect(name, ::getuid(), kChannelTimeout));
    must(channel.send(message, kChannelTimeout));
    return channel;
  }

  // A frame that claims this length, whatever follows.
  Channel send_frame(std::uint32_t length, std::string_view body) {
    FileDescriptor socket(checked(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), "socket"));
    sockaddr_un address{AF_UNIX, {}};
    const std::size_t size = offsetof(sockaddr_un, sun_path) + 1 + name.copy(&address.sun_path[1], 100);
    checked(::connect(socket.get(), reinterpret_cast<sockaddr*>(&address), static_cast<socklen_t>(size)),
            "connect");
    const std::string frame = std::string(reinterpret_cast<char*>(&length), sizeof length).append(body);
    checked(::send(socket.get(), frame.data(), frame.size(), MSG_NOSIGNAL), "send");
    return Channel(std::move(socket));
  }

  ::testing::AssertionResult logs(const std::string& text) {
    return eventually([&] { return daemon.err().contains(text); }) << daemon.err();
  }

  void expect_no_harm() {
    EXPECT_TRUE(is_settled());
    EXPECT_TRUE(files.found_in(pool.mountpoint()));
    pool.unmount();
    EXPECT_TRUE(exited(daemon.wait(), 0));
  }

  ChildProcess daemon{Words{kRcfs, "mount", "-f", pool.backends, pool.mountpoint()}.list};
  std::string name;
};

TEST_F(Clients, NonsenseIsRefusedAndHarmsNothing) {
  std::vector<Channel> stalled;
  stalled.push_back(send_frame(100, "half a message"));
  stalled.push_back(send_frame(tools::kMaxMessageBytes, ""));
  std::vector<Channel> refused;
  refused.push_back(send_frame(~0U, "huge"));
  refused.push_back(send_frame(0, ""));
  refused.push_back(send_frame(3, "job"));
  for (const Message& message : std::vector<Message>{{"job"},
                                                     {"job", "kind=remove"},
                                                     {"job", "kind=add", "backend=relative"},
                                                     {"job", "kind=recode", "n=99999999999"},
                                                     {"job", "kind=scrub", "force=1"},
                                                     {"cancel", "all"},
                                                     {"status", "77", "/m"},
                                                     {"stop"},
                                                     {std::string(kMiB, '\xff')}}) {
    refused.push_back(send(message));
  }
  for (Channel& client : refused) {
    EXPECT_TRUE(failed_with(tools::receive_answer(client, kChannelTimeout), std::errc::io_error));
  }
  EXPECT_EQ(report_of("scrub").number("errors_found"), 0U);
  expect_no_harm();
}

TEST_F(Clients, AJobOutlivesAClientThatNeverReadsOrSaysMore) {
  Channel deaf = send({"job", "kind=recode", "code=rs"});
  // The job may have ended, and the daemon hung up.
  std::ignore = deaf.send({"and", "nonsense"}, kChannelTimeout);
  EXPECT_TRUE(logs("Recoded the pool to rs"));
  expect_no_harm();
}

TEST_F(Clients, AJobOutlivesAClientThatIsSuspendedOrKilled) {
  auto client = start_slowly("scrub");
  client->signal(SIGSTOP);
  report_of("cancel");
  EXPECT_TRUE(logs("the scrub was cancelled"));
  client->signal(SIGCONT);
  EXPECT_TRUE(exited(client->wait(), 1, "cancelled"));

  for (const int signal : {SIGKILL, SIGHUP}) {
    client = start_slowly("scrub");
    client->signal(signal);
    EXPECT_EQ(client->wait().status, 128 + signal);
    EXPECT_EQ(running_job(), "scrub");
    report_of("cancel");
  }
  Channel brief = send({"job", "kind=remove", "backend=" + pool.backends[0].string(), "limit=4000000"});
  must(tools::receive_answer(brief, kChannelTimeout));
  brief.hang_up();
  EXPECT_TRUE(logs("Removed 1 backend"));
  expect_no_harm();
}

}  // namespace
}  // namespace rcfs::test
