// One backend at a time through the real ssh and sshd, and what can go wrong in logging in.
#include <fstream>

#include "ssh_site.h"
#include "sshd.h"

namespace rcfs::test {
namespace {

using enum std::errc;

struct SshdSite final : private Sshd, SshSite {
  SshdSite() : SshSite(must(ssh::settings_from_environment())) {}
};

INSTANTIATE_TEST_SUITE_P(, BackendContract,
                         ::testing::Values(SiteKind{"Ssh", [] { return std::make_unique<SshdSite>(); }}),
                         ::testing::PrintToStringParamName());

std::shared_ptr<Backend> far_backend(const Sshd::Path& path) {
  return must(make_backend(Sshd::location(path)));
}
Result<Survey> survey_of(const Sshd::Path& path) { return finish(far_backend(path)->survey()); }
void overwrite(const Sshd::Path& path, const std::string& text) {
  ASSERT_TRUE(std::ofstream(path) << text << std::flush);
}

TEST(SshLogin, AnUnknownHostKeyIsAnErrorAndNoQuestion) {
  const Sshd sshd;
  overwrite(sshd.file("known_hosts"), "");
  EXPECT_TRUE(failed_with(survey_of("/~/disk"), not_connected, "Host key verification failed"));
}

TEST(SshLogin, NoPasswordIsAskedFor) {
  const Sshd sshd("PasswordAuthentication yes");
  overwrite(sshd.file("authorized_keys"), "");
  EXPECT_TRUE(failed_with(survey_of("/~/disk"), not_connected, "Permission denied (publickey,password)"));
}

TEST(SshLogin, SaysWhatElseIsAmiss) {
  Sshd sshd;
  ::setenv("RCFS_REMOTE_PROGRAM", ("echo Welcome home; " + Sshd::program()).c_str(), 1);
  EXPECT_TRUE(failed_with(survey_of("/~/disk"), not_connected, "\"Welcome home\""));
  ::setenv("RCFS_REMOTE_PROGRAM", sshd.file("absent").c_str(), 1);
  EXPECT_TRUE(failed_with(survey_of("/~/disk"), not_connected, "rcfs was not found there"));
  sshd.stop();
  EXPECT_TRUE(failed_with(survey_of("/~/disk"), not_connected, "Connection refused"));
}

TEST(SshLogin, APathStaysText) {
  const Sshd sshd;
  const std::string name = "-a b'\"; touch ran $(touch ran) `touch ran`\n\xff%20*";
  make_member(far_backend("/~/" + name));
  EXPECT_EQ(tree_of(sshd.file("home")), (std::vector{name, name + "/lock", name + "/root.0"}));
  EXPECT_EQ(must(survey_of("/~/" + name + "/")).canonical_location, Sshd::location(sshd.file("home") / name));
}

TEST(SshLogin, AForcedCommandKeepsAKeyToItsDirectory) {
  const Sshd sshd;
  std::filesystem::create_directory(sshd.file("home/pools"));
  std::filesystem::create_directory_symlink("..", sshd.file("home/pools/up"));
  overwrite(sshd.file("authorized_keys"),
            fmt::format("restrict,command=\"{} serve --restrict-to pools\" {}", Sshd::program(),
                        must_run({"cat", sshd.file("user_key.pub")})));
  EXPECT_OK(finish(far_backend("/~/pools/a")->format()));
  for (const char* path : {"/~/b", "/~/pools/../b", "/~/pools/up/b"})
    EXPECT_TRUE(failed_with(finish(far_backend(path)->format()), permission_denied, "--restrict-to"));
  EXPECT_FALSE(std::filesystem::exists(sshd.file("home/b")));
}

TEST(SshLogin, ASurveyNamesTheMachineAndNotTheWayToIt) {
  const Sshd sshd;
  const ScratchDirectory other_disk("/dev/shm");
  const Survey home = must(survey_of("/~"));
  const Survey local = must(finish(directory_backend(sshd.file("home"))->survey()));
  EXPECT_NE(home.identity, local.identity);
  EXPECT_NE(home.device, local.device);
  EXPECT_NE(home.disk, local.disk);
  EXPECT_EQ(must(finish(must(make_backend("ssh://tester@127.0.0.1:22/~"))->survey())).identity,
            home.identity);
  EXPECT_EQ(must(survey_of("/~/beside")).device, home.device);
  const Survey other = must(survey_of(other_disk.path()));
  EXPECT_NE(other.device, home.device);
  EXPECT_EQ(other.disk, home.disk);
}

TEST(SshLogin, ManyBackendsOnOneHostDoNotOverrunIt) {
  const Sshd sshd("MaxStartups 10");
  std::vector<std::shared_ptr<Backend>> backends;
  std::vector<Pending<Survey>> surveys;
  while (surveys.size() < 24) surveys.push_back(backends.emplace_back(far_backend("/~"))->survey());
  for (Pending<Survey>& survey : surveys) EXPECT_OK(finish(std::move(survey)));
}

}  // namespace
}  // namespace rcfs::test
