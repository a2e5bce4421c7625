#include "rcfs/tests/live/live_pool.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

using OtherUser = LivePool;

TEST_F(OtherUser, IsRefusedEveryJobByTheDaemon) {
  // The build may lie where that user cannot reach.
  pool.programs = pool.scratch();
  for (const Path& program : {kRcfs, kRcfsRepair}) fs::copy(program, pool.programs);
  fs::permissions(pool.scratch(), fs::perms(0755));
  pool.mount("allow_other");
  report_of("scrub", {kSlowly, "--background"});

  const Words as_nobody{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"};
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

}  // namespace
}  // namespace rcfs::test
