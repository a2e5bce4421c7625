// Locations, and the commands that they become.
#include "rcfs/backends/ssh/address.h"

#include <algorithm>

#include "rcfs/backends/backend.h"
#include "rcfs/base/text.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::test {
namespace {

using namespace std::string_literals;
using CommandWords = std::vector<std::string>;

TEST(SshAddress, TakesWhatPeopleType) {
  const std::vector<std::array<std::string, 3>> cases{
      {"ssh://nas/srv/pool", "ssh://nas", "/srv/pool"},
      {"SSH://Nas.example/srv/", "ssh://Nas.example", "/srv/"},
      {"ssh://nas:/srv", "ssh://nas", "/srv"},
      {"ssh://a_b@nas:2222/", "ssh://a_b@nas:2222", "/"},
      {"ssh://me@corp.example@nas/a@b:c", "ssh://me@corp.example@nas", "/a@b:c"},
      {"ssh://[::1]/srv", "ssh://[::1]", "/srv"},
      {"ssh://me@[fe80::1%eth0]:65535/srv", "ssh://me@[fe80::1%eth0]:65535", "/srv"},
      {"ssh://nas/~", "ssh://nas", "."},
      {"ssh://nas/~//pool", "ssh://nas", ".//pool"},
      {"ssh://nas/100%20 $(x);\n\xff", "ssh://nas", "/100%20 $(x);\n\xff"}};
  for (const auto& [location, origin, path] : cases) {
    const ssh::SshAddress address = must(ssh::parse_address(location));
    EXPECT_EQ(address.origin(), origin);
    EXPECT_EQ(address.path, path);
  }
}

// Through `make_backend`, which is also the way of a location that a root names.
TEST(SshAddress, RefusesWhatCouldBecomeAnOptionOrShellSyntax) {
  for (const std::string name : {"-oProxyCommand=x", "-v", "a b", "a;b", "a$(b)", "a`b`", "a'b", "a\"b",
                                 "a\nb", "a|b", "a&b", "a\\b", "a%h", "a,b", "a*", "a\xff", ""}) {
    for (const std::string& authority :
         {name, name + "@host", "user@" + name, "[" + name + "]", "[::1%" + name + "]"}) {
      const auto backend = make_backend("ssh://" + authority + "/path");
      ASSERT_TRUE(failed_with(backend, std::errc::invalid_argument, "write ssh://")) << authority;
      EXPECT_EQ(backend.error().message, printable(backend.error().message));
    }
  }
}

TEST(SshAddress, SaysWhatIsWrong) {
  const std::vector<std::array<std::string, 2>> cases{{"ssh://nas", "no directory"},
                                                      {"ssh://nas:pool/a", "port"},
                                                      {"ssh://nas:0/a", "port"},
                                                      {"ssh://nas:65536/a", "port"},
                                                      {"ssh://nas:-1/a", "port"},
                                                      {"ssh://[::1]22/a", "port"},
                                                      {"ssh://::1/a", "brackets"},
                                                      {"ssh://[::1/a", "brackets"},
                                                      {"ssh://nas/~other/a", "home"},
                                                      {"ssh://nas/a\0b"s, "zero byte"},
                                                      {"ssh://nas/" + std::string(5000, 'a'), "too long"}};
  for (const auto& [location, words] : cases)
    EXPECT_TRUE(failed_with(ssh::parse_address(location), std::errc::invalid_argument, words)) << location;
  const auto with_password = ssh::parse_address("ssh://me:secret@nas/a");
  ASSERT_TRUE(failed_with(with_password, std::errc::invalid_argument, "password"));
  EXPECT_FALSE(with_password.error().message.contains("secret"));
}

TEST(SshAddress, TheCommandHasTheHostAfterTheOptionsAndNoPath) {
  const CommandWords words = ssh::command_for(must(ssh::parse_address("ssh://me@[::1]:2222/private")), {});
  EXPECT_EQ(words.front(), "ssh");
  EXPECT_EQ(CommandWords(words.end() - 7, words.end()),
            (CommandWords{"-l", "me", "-p", "2222", "--", "::1", "rcfs serve"}));
  EXPECT_TRUE(std::ranges::none_of(words, [](const std::string& word) { return word.contains("private"); }));
}

TEST(SshAddress, TheEnvironmentNamesBothPrograms) {
  ::setenv("RCFS_SSH", " my-ssh  -i '/a key' -o\"A=it's $HOME\" ''\r\n", 1);
  ::setenv("RCFS_REMOTE_PROGRAM", "sudo /opt/rcfs", 1);
  const ssh::SshSettings settings = must(ssh::settings_from_environment());
  EXPECT_EQ(settings.ssh, (CommandWords{"my-ssh", "-i", "/a key", "-oA=it's $HOME", ""}));
  EXPECT_EQ(ssh::command_for(must(ssh::parse_address("ssh://nas/a")), settings).back(),
            "sudo /opt/rcfs serve");
  ::setenv("RCFS_SSH", "ssh 'open", 1);
  EXPECT_TRUE(failed_with(make_backend("ssh://nas/a"), std::errc::invalid_argument, "RCFS_SSH"));
  ::setenv("RCFS_SSH", " ", 1);
  EXPECT_EQ(must(ssh::settings_from_environment()).ssh, CommandWords{"ssh"});
  ::unsetenv("RCFS_SSH");
  ::unsetenv("RCFS_REMOTE_PROGRAM");
}

}  // namespace
}  // namespace rcfs::test
