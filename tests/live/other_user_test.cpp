#include "rcfs/tests/live/live_pool.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

class OtherUser : public LivePool {
 protected:
  // The build may lie where that user cannot reach.
  OtherUser() {
    pool.programs = pool.scratch();
    for (const Path& program : {kRcfs, kRcfsRepair}) fs::copy(program, pool.programs);
    fs::permissions(pool.scratch(), fs::perms(0755));
  }

  const Words as_nobody{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"};
};

TEST_F(OtherUser, IsRefusedEveryJobByTheDaemon) {
  pool.mount("allow_other");
  report_of("scrub", {kSlowly, "--background"});

  for (const Words& command :
       {job("repair", "--spare"), job("scrub"), job("add", {"--backend", fresh}),
        job("remove", {"--backend", pool.backends[0]}), job("rebalance", "--dry-run"), job("recode", "-k2"),
        job("cancel"), Words{pool.programs / "rcfs", "cancel", pool.backends}}) {
    EXPECT_TRUE(exited(pool.run({as_nobody, command}), 1, "only root and the user who mounted it"))
        << command.list[1];
  }
  EXPECT_EQ(running_job(), "scrub");
  EXPECT_EQ(status().length("backends"), 6U);
  EXPECT_EQ(status().number("code/k"), 3U);
}

TEST_F(OtherUser, RootIsToldHowToAddItsDirectoryToTheirMount) {
  must_run(Words{"chown", "-R", "65534", pool.backends, pool.mountpoint()}.list);
  fs::create_directory(fresh);
  // In a mount namespace of its own, with a FUSE device that any user may open.
  const char* const script = R"script(set -e
    mkdir dev; mount -t tmpfs tmpfs dev; cp -a /dev/fuse dev; chmod 666 dev/fuse; mount --bind dev/fuse /dev/fuse
    "$@" ./rcfs mount disk0 mount
    ./rcfs add mount --backend fresh 2>refusal || cat refusal >&2
    eval "$(sed -n 's/.*as root, run: //p' refusal)"
    ./rcfs add mount --backend fresh
    ./rcfs unmount mount)script";
  pool.options.directory = pool.scratch();
  const ProcessResult result = pool.run({"unshare", "--mount", "sh", "-c", script, "sh", as_nobody});
  EXPECT_TRUE(exited(result, 0, {fresh, "Permission denied", "uid 65534"}));
  EXPECT_TRUE(holds(result.out, "Added 1 backend"));
}

}  // namespace
}  // namespace rcfs::test
