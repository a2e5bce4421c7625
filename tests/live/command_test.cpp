// Each command, on a mounted pool and on one that is not.
#include "rcfs/tests/live/live_pool.h"
#include "rcfs/tests/support/results.h"
#include "rcfs/tools/daemon/presence.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

class BothWays : public LivePool, public ::testing::WithParamInterface<bool> {
 protected:
  void mount_if_wanted() {
    if (GetParam()) pool.mount();
  }
};

INSTANTIATE_TEST_SUITE_P(Live, BothWays, ::testing::Bool(),
                         [](const auto& mounted) { return mounted.param ? "Mounted" : "Unmounted"; });

TEST_P(BothWays, RepairRebuildsOntoANewBackendOrIntoTheOthers) {
  pool.destroy(1);
  mount_if_wanted();
  EXPECT_TRUE(exited(pool.run(job("repair", {"--dry-run", "--onto", fresh})), 3));
  EXPECT_FALSE(fs::exists(fresh));
  pool.options.directory = pool.scratch();
  const ProcessResult result = pool.run(job("repair", {"--onto", "fresh/"}));
  ASSERT_TRUE(exited(result, 0, "repair 100%"));
  EXPECT_TRUE(holds(result.out, {"Rebuilt", "bound", "healthy"}));
  pool.backends[1] = fresh;
  ASSERT_TRUE(survives_without({0, 2}));

  pool.destroy(3);
  mount_if_wanted();
  EXPECT_TRUE(status().text("next_command").ends_with(" --spare"));
  EXPECT_GT(report_of("repair", "--spare").number("bytes_rebuilt"), 0U);
  EXPECT_EQ(status().length("backends"), 5U);
  EXPECT_TRUE(survives_without({0, 1}));
}

TEST_P(BothWays, ScrubMendsRotAndSaysWhere) {
  write_at(open_file(files_by_size(pool.backends[2] / "data").front(), O_WRONLY), "rot", 100'000);
  mount_if_wanted();
  const ProcessResult result = pool.run(job("scrub", "--json"));
  ASSERT_TRUE(exited(result, 0, pool.backends[2].string() + ": "));
  EXPECT_EQ(Json(result.out).number("errors_mended"), 1U);
  EXPECT_TRUE(survives_without({0, 1}));
}

TEST_P(BothWays, BackendsAreAddedFilledAndRemoved) {
  mount_if_wanted();
  EXPECT_TRUE(report_of("add", {"--dry-run", "--backend", fresh}).flag("dry_run"));
  EXPECT_FALSE(fs::exists(fresh));
  EXPECT_TRUE(holds(pool.run(job("add", {"--backend", fresh})).out, {"Added 1 backend", "healthy"}));
  EXPECT_TRUE(holds(pool.run(job("add", {"--backend", fresh})).out, {"Added 0 backends", "healthy"}));
  pool.backends.push_back(fresh);
  EXPECT_EQ(status().text("backends/6/path"), fresh);
  EXPECT_EQ(must(tools::find_holder({fresh})).has_value(), GetParam());
  EXPECT_EQ(report_of("rebalance").text("state"), "healthy");

  // Named by --backend alone, it is copied all the same.
  const Path old = pool.backends.front();
  pool.backends.erase(pool.backends.begin());
  const Json removal = report_of("remove", {"--backend", old / ""});
  EXPECT_GT(removal.number("bytes_copied"), 0U);
  EXPECT_EQ(removal.number("bytes_rebuilt"), 0U);
  EXPECT_TRUE(fs::is_empty(old));
  EXPECT_FALSE(must(tools::find_holder({old})));

  report_of("remove", {"--backend", std::to_string(status().number("backends/0/id"))});
  pool.backends.erase(pool.backends.begin());
  EXPECT_EQ(status().length("backends"), 5U);
  EXPECT_TRUE(survives_without({0, 1}));
}

TEST_P(BothWays, RecodeChangesTheCodeAndTheLossesSurvived) {
  mount_if_wanted();
  const Words wider{"--code", "mbr", "-n", "6"};
  EXPECT_EQ(report_of("recode", {wider, "--dry-run"}).text("code/kind"), "mbr");
  EXPECT_EQ(status().text("code/kind"), "msr");
  EXPECT_GT(report_of("recode", wider).number("bytes_recoded"), 0U);
  const Json after = status();
  EXPECT_EQ(after.text("code/kind"), "mbr");
  EXPECT_EQ(after.number("tolerates"), 3U);
  EXPECT_EQ(after.number("bytes_to_recode"), 0U);
  EXPECT_TRUE(survives_without({0, 2, 4}));
}

TEST_P(BothWays, ARefusalWritesNothing) {
  fs::create_directory(fresh);
  write_file(fresh / "file", "somebody's");
  mount_if_wanted();
  const auto before = fingerprint({GetParam() ? fresh : pool.scratch()});
  EXPECT_TRUE(exited(pool.run(job("recode", {"-n", "7"})), 2, "n = 7"));
  EXPECT_TRUE(exited(pool.run(job("recode", {"-k", "5", "--background"})), 2));
  EXPECT_TRUE(exited(pool.run(job("add", {"--backend", fresh})), 1, {fresh, "not empty"}));
  EXPECT_TRUE(exited(pool.run(job("remove", {"--backend", fresh})), 1, fresh));
  EXPECT_TRUE(exited(pool.run(job("remove", {"--backend", "7"})), 1, "the id 7"));
  EXPECT_TRUE(exited(pool.run(job("remove", {"--backend", pool.backends[0], pool.backends[1]})), 1, "5"));
  EXPECT_EQ(pool.run(job("cancel")).out, "There is no job to cancel.\n");
  EXPECT_EQ(fingerprint({GetParam() ? fresh : pool.scratch()}), before);
  EXPECT_TRUE(is_settled());
}

using Mounted = LivePool;

TEST_F(Mounted, ReadOnlyAllowsOnlyADryRun) {
  pool.mount("ro");
  const auto before = fingerprint(pool.backends);
  for (const char* verb : {"repair", "scrub", "rebalance", "recode", "cancel"}) {
    EXPECT_TRUE(exited(pool.run(job(verb)), 1, {pool.mountpoint(), "read-only"})) << verb;
  }
  EXPECT_GT(report_of("remove", {"--dry-run", "--backend", pool.backends[0]}).number("bytes_copied"), 0U);
  EXPECT_EQ(fingerprint(pool.backends), before);
}

TEST_F(Mounted, ABackendInsideTheMountIsRefused) {
  pool.mount();
  EXPECT_TRUE(exited(pool.run(job("add", {"--backend", pool / "inside"})), 1, pool.mountpoint()));
  EXPECT_FALSE(fs::exists(pool / "inside"));
}

TEST_F(Mounted, ABackendThatComesBackIsAnnouncedAndOneThatStaysAwayIsSpared) {
  pool.unplug(0);
  pool.mount("commit=0.05");
  EXPECT_GT(status().number("backends/0/spared_in_seconds"), 23U * 3600);
  pool.plug(0);
  EXPECT_TRUE(eventually([&] { return must(tools::find_holder({pool.backends[0]})) && is_settled(); }));

  pool.unmount();
  pool.destroy(1);
  pool.mount("commit=0.05,spare_after=1");
  EXPECT_TRUE(eventually([&] { return is_settled(); }));
  EXPECT_TRUE(survives_without({2, 3}));
}

TEST_F(Mounted, RepairFindsABackendThatCameBackElsewhere) {
  fs::rename(pool.backends[0], fresh);
  pool.mount("manual");
  ASSERT_TRUE(exited(pool.repair({pool.backends[1], fresh}), 0));
  EXPECT_EQ(status().text("backends/0/path"), fresh);
  EXPECT_EQ(Json(pool.rcfs({"status", "--json", fresh}).out).text("mountpoint"), pool.mountpoint());
}

}  // namespace
}  // namespace rcfs::test
