#include <sys/socket.h>

#include <array>

#include "rcfs/tests/support/results.h"
#include "rcfs/tests/support/system_call.h"
#include "rcfs/tools/daemon/control_server.h"
#include "rcfs/tools/daemon/presence.h"

namespace rcfs::tools {
namespace {

using namespace std::chrono_literals;
using test::failed_with;
using test::must;

class Control : public ::testing::Test {
 protected:
  static Result<Message> echo(const Message& request, Channel& /*client*/) {
    if (request.front() == "fail") return fail(std::errc::io_error, "as asked");
    return request;
  }

  Channel connect() { return must(Channel::connect(name, ::getuid(), kChannelTimeout)); }

  Result<Message> ask(const Message& request) {
    Channel channel = connect();
    RCFS_TRY(channel.send(request, kChannelTimeout));
    return receive_answer(channel, kChannelTimeout);
  }

  const std::string name = new_daemon_name(PoolId(1));
  std::unique_ptr<ControlServer> server = must(ControlServer::start(name, ::getuid(), echo));
};

TEST_F(Control, CarriesFieldsAndErrors) {
  const Message request{"echo", "", "\xff\n", std::string(kMiB, 'x')};
  EXPECT_TRUE(must(ask(request)) == request);
  EXPECT_TRUE(failed_with(ask({"fail"}), std::errc::io_error, "as asked"));
  EXPECT_TRUE(failed_with(ask({std::string(kMaxMessageBytes, 'x')}), std::errc::message_size));
}

TEST_F(Control, ClientsThatStallDelayNeitherOthersNorTheEnd) {
  Channel stalled = connect();
  EXPECT_EQ(must(ask({"echo"})), Message{"echo"});
  server.reset();
  // It was cut off, and not timed out.
  EXPECT_TRUE(failed_with(receive_answer(stalled, 1s), std::errc::io_error, "reset"));
  EXPECT_TRUE(failed_with(Channel::connect(name, ::getuid(), 1s), std::errc::connection_refused));
}

TEST_F(Control, ClientsPastTheLimitAreToldSo) {
  std::vector<Channel> stalled;
  while (stalled.size() < ControlServer::kMaxClients) stalled.push_back(connect());
  Channel late = connect();
  EXPECT_TRUE(failed_with(receive_answer(late, kChannelTimeout), std::errc::io_error, "try again"));
}

Result<Message> receive_bytes(std::uint32_t length, std::string_view body) {
  std::array<int, 2> ends{};
  test::checked(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()), "socketpair");
  const FileDescriptor peer(ends[1]);
  test::checked(::write(peer.get(), &length, sizeof length), "write");
  test::checked(::write(peer.get(), body.data(), body.size()), "write");
  return Channel(FileDescriptor(ends[0])).receive(20ms);
}

TEST(Channel, RefusesWhatIsNoMessage) {
  EXPECT_EQ(must(receive_bytes(2, {"a\0", 2})), Message{"a"});
  EXPECT_TRUE(failed_with(receive_bytes(0, ""), std::errc::bad_message));
  EXPECT_TRUE(failed_with(receive_bytes(~0U, "huge"), std::errc::bad_message));
  EXPECT_TRUE(failed_with(receive_bytes(4, "open"), std::errc::bad_message));
  EXPECT_TRUE(failed_with(receive_bytes(2000, std::string(2000, '\0')), std::errc::bad_message));
  EXPECT_TRUE(failed_with(receive_bytes(100, "half"), std::errc::timed_out));
}

TEST(Presence, ADaemonIsFoundByAnySpellingOfItsBackendsWhileItHoldsThem) {
  const std::string name = new_daemon_name(PoolId(2));
  const std::string backend = "/" + name + "/disk";
  Announcement announcement(name, {});
  ASSERT_OK(announcement.update({backend, backend + "/"}));
  EXPECT_FALSE(must(find_holder({backend + "2"})));
  const auto holder = must(find_holder({backend + "2", "/" + name + "//./disk/"}));
  ASSERT_TRUE(holder);
  EXPECT_FALSE(holder->mount);
  ASSERT_OK(announcement.update({backend + "2"}));
  EXPECT_FALSE(must(find_holder({backend})));
  EXPECT_TRUE(must(find_holder({backend + "2"})));
}

}  // namespace
}  // namespace rcfs::tools
