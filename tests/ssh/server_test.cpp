// The server, facing a client that says what it likes.
#include "rcfs/backends/ssh/server.h"

#include <sys/socket.h>

#include <future>

#include "rcfs/backends/layout.h"
#include "rcfs/backends/ssh/answer.h"
#include "rcfs/backends/ssh/channel.h"
#include "rcfs/tests/support/scratch_directory.h"
#include "rcfs/tests/support/system_call.h"
#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {
namespace {

using namespace std::chrono_literals;
using namespace ssh;
using enum std::errc;
namespace fs = std::filesystem;

class BareClient {
 public:
  explicit BareClient(const ServeOptions& options = {}) {
    std::array<int, 2> ends{};
    checked(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()), "socketpair");
    socket_ = FileDescriptor(ends[0]);
    channel_.emplace(LinkEnd::client, ends[0], ends[0], 60s);
    server_ = std::async(std::launch::async, [fd = ends[1], options] {
      const FileDescriptor owned(fd);
      return serve(fd, fd, options);
    });
  }

  void send(const SshCall& call) { channel_->send(encode_call(call)); }
  void open(const std::string& path, std::chrono::milliseconds patience = 60s) {
    send({.verb = Verb::open, .path = path, .patience = patience});
  }

  Result<SshAnswer> ask(const SshCall& call) {
    send(call);
    while (true) {
      for (Parcel& parcel : RCFS_TRY(channel_->exchange({})))
        return must(decode_answer(call, std::move(parcel)));
    }
  }

  // Sends all that it has and no more, and yields how the server ends.
  Status fall_silent() {
    std::ignore = channel_->exchange({}, Deadline::clock::now());
    return server_.get();
  }

 private:
  std::future<Status> server_;  // waited for once the socket is closed
  FileDescriptor socket_;
  std::optional<SshChannel> channel_;
};

class SshServer : public ::testing::Test {
 protected:
  SshServer() {
    fs::create_directory(inside);
    must(put(*make_member(directory_backend(outside)), kFragment, blocks(1)));
    outside_before = tree_of(outside);
  }
  void TearDown() override { EXPECT_EQ(tree_of(outside), outside_before); }

  ScratchDirectory scratch;
  const fs::path inside = scratch / "served";
  const fs::path outside = scratch / "served-not";
  const ServeOptions restricted{{scratch / "another", inside.string() + "/"}, {}};
  const SshCall read_fragment{.verb = Verb::read, .name = kFragment, .spans = {{{}, kBlockSize}}};
  std::vector<std::string> outside_before;
};

TEST_F(SshServer, ServesTheDirectoryItselfAndWhatLiesBelowIt) {
  fs::create_directory_symlink(inside, scratch / "way in");
  for (const fs::path& path : {inside, inside / "new", scratch / "way in/./other/"}) {
    BareClient client(restricted);
    client.open(path);
    EXPECT_OK(client.ask({.verb = Verb::format}));
    EXPECT_TRUE(fs::exists(path / "lock"));
  }
}

TEST_F(SshServer, NoPathLeadsOutside) {
  fs::create_directory_symlink(outside, inside / "link");
  fs::create_directory_symlink("..", inside / "up");
  fs::create_directory_symlink(outside / "new", inside / "dangling");
  fs::create_directory_symlink("loop", inside / "loop");
  std::set<std::string> messages;
  for (const fs::path& path :
       {outside, outside / "new", scratch.path(), inside / "..", inside / "../served-not", inside / "link",
        inside / "link/new", inside / "up/served-not", inside / "absent/../link", inside / "dangling",
        inside / "loop", outside / "root.0/below", outside / "../served"}) {
    BareClient client(restricted);
    client.open(path);
    for (const SshCall& call :
         {SshCall{Verb::survey}, {Verb::probe}, {Verb::format}, {Verb::lock}, {Verb::list}, read_fragment}) {
      const Result<SshAnswer> answer = client.ask(call);
      ASSERT_TRUE(failed_with(answer, permission_denied, "--restrict-to")) << path;
      messages.insert(answer.error().message);
    }
  }
  EXPECT_EQ(messages.size(), 1U);
}

TEST_F(SshServer, NorDoesALinkThatAppearsLater) {
  BareClient client(restricted);
  client.open(inside / "later");
  ASSERT_EQ(must(client.ask({Verb::survey})).survey.contents, Survey::Contents::absent);
  fs::create_directory_symlink(outside, inside / "later");
  EXPECT_TRUE(failed_with(client.ask(read_fragment), permission_denied));
}

TEST_F(SshServer, NorALinkInTheDirectory) {
  make_member(directory_backend(inside));
  fs::create_directory_symlink(outside / "data", inside / "data");
  fs::create_symlink(outside / "root.0", inside / "root.1");
  BareClient client(restricted);
  client.open(inside);
  ASSERT_OK(client.ask({.verb = Verb::lock, .access = Access::read_write}));
  const ObjectName slot{.kind = ObjectKind::root, .index = 1};
  for (const SshCall& call : {read_fragment,
                              {.verb = Verb::read, .name = slot},
                              {.verb = Verb::write, .name = slot, .body = parts_of(blocks(2))},
                              {.verb = Verb::put, .name = fragment(1), .body = parts_of(blocks(2))},
                              {.verb = Verb::remove, .names = {kFragment}},
                              {.verb = Verb::list, .shard = list_shard(kFragment)},
                              {.verb = Verb::unformat}}) {
    EXPECT_FALSE(client.ask(call)) << int{std::to_underlying(call.verb)};
  }
  EXPECT_EQ(must(read_all(*directory_backend(outside), kRoot)), blocks(0));
}

TEST_F(SshServer, AClientNamesOneDirectoryAndFirst) {
  BareClient twice;
  twice.open(inside);
  twice.open(outside);
  EXPECT_TRUE(failed_with(twice.fall_silent(), bad_message, "one directory"));
  BareClient never;
  never.send(read_fragment);
  EXPECT_TRUE(failed_with(never.fall_silent(), bad_message, "one directory"));
}

TEST_F(SshServer, AClientThatAsksTooMuchIsCutOff) {
  BareClient client;
  client.open(outside);
  for (int i = 0; i < 2; ++i)
    client.send({.verb = Verb::read, .name = kFragment, .spans = {{{}, 40 * kMiB}}});
  EXPECT_TRUE(failed_with(client.fall_silent(), bad_message, "too much"));
}

TEST_F(SshServer, AClientThatVanishesLosesItsLock) {
  BareClient client;
  client.open(outside, 1s);
  ASSERT_OK(client.ask({.verb = Verb::lock, .access = Access::read_write}));
  EXPECT_TRUE(failed_with(client.fall_silent(), timed_out, "silent"));
  EXPECT_OK(finish(directory_backend(outside)->lock(Access::read_write)));
}

TEST_F(SshServer, ARecipeThatTakesLongHoldsUpNoOtherCall) {
  std::promise<void> go_on;
  const auto follow = [going = go_on.get_future().share()](Backend&, const ObjectName&, std::string_view) {
    going.wait_for(60s);
    return Result<Buffer>(Buffer());
  };
  BareClient client({{}, follow});
  client.open(outside);
  for (std::uint64_t id = 1; id < 20; ++id) client.send({.verb = Verb::compute, .id = id});
  EXPECT_OK(client.ask(read_fragment));
  go_on.set_value();
}

}  // namespace
}  // namespace rcfs::test
