// Jobs that are left alone, stopped, cancelled or cut short.
#include <csignal>
#include <future>

#include "rcfs/tests/live/live_pool.h"
#include "rcfs/tests/support/results.h"
#include "rcfs/tools/daemon/announcer.h"
#include "rcfs/tools/daemon/live_jobs.h"
#include "rcfs/tools/volume.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

class Interruption : public LivePool {
 protected:
  void expect_the_next_mount_to_finish_the_removal() {
    pool.mount();
    ASSERT_TRUE(eventually([&] { return is_settled(); }));
    EXPECT_EQ(status().length("backends"), 5U);
    pool.backends.erase(pool.backends.begin());
    EXPECT_TRUE(survives_without({0, 1}));
  }

  const Words first_backend{"--backend", pool.backends[0]};
};

TEST_F(Interruption, ABackgroundJobShowsInStatusUntilItIsCancelled) {
  pool.mount();
  EXPECT_TRUE(report_of("remove", {first_backend, kSlowly, "--background"}).flag("background"));
  EXPECT_EQ(running_job(), "remove");
  EXPECT_TRUE(holds(pool.run(job("status")).out, {"online, leaving", "running: removal"}));
  EXPECT_TRUE(exited(pool.run(job("scrub", "--background")), 1, {"busy", "rcfs cancel"}));
  EXPECT_TRUE(report_of("add", {"--backend", fresh, "--dry-run"}).flag("dry_run"));

  EXPECT_EQ(report_of("cancel").text("cancelled"), "remove");
  EXPECT_TRUE(is_settled());
  EXPECT_FALSE(status().flag("backends/0/leaving"));
  EXPECT_TRUE(survives_without({1, 2}));
}

TEST_F(Interruption, AClientIsToldWhyItsJobEnded) {
  pool.mount();
  auto client = start_slowly("scrub");
  report_of("add", {"--backend", fresh});
  EXPECT_TRUE(exited(client->wait(), 1, "the scrub gave way to the addition"));

  client = start_slowly("recode", {"--code", "rs"});
  EXPECT_TRUE(holds(pool.run(job("cancel")).out, "Cancelled the recode"));
  EXPECT_TRUE(exited(client->wait(), 1, "the recode was cancelled"));
  EXPECT_EQ(status().text("next_command"), "rcfs recode " + pool.mountpoint().string());
}

TEST_F(Interruption, CancelReachesAScrubThatIsStillInTheTree) {
  tools::Volume volume = must(tools::Volume::open(Words(pool.backends).list, {}));
  must(volume.tree());
  tools::Announcer announcer(volume.pool(), tools::new_daemon_name(volume.pool().id()), {});
  tools::LiveJobs jobs(volume, announcer);
  tools::JobRequest request;
  request.kind = JobKind::scrub;
  tools::LiveJob scrub(request);

  auto turn = volume.take_turn_at_tree();
  auto outcome = std::async(std::launch::async, [&] { return jobs.run(scrub); });
  auto cancelled = std::async(
      std::launch::async, [&] { return eventually([&] { return must(jobs.cancel()) == JobKind::scrub; }); });
  EXPECT_TRUE(eventually([&] { return scrub.reason_to_stop().has_value(); }));
  turn.unlock();
  EXPECT_TRUE(cancelled.get());
  EXPECT_TRUE(failed_with(outcome.get(), std::errc::operation_canceled, "the scrub was cancelled"));
  EXPECT_EQ(scrub.status().value().progress.total_bytes, 0U);
  EXPECT_OK(volume.close());
}

TEST_F(Interruption, SigintStopsTheJobAndTheSameCommandGoesOn) {
  pool.mount();
  const auto client = start_slowly("remove", first_backend);
  client->signal(SIGINT);
  EXPECT_TRUE(exited(client->wait(), 1, {"interrupted", "the same command"}));
  EXPECT_EQ(running_job(), "");
  EXPECT_EQ(status().text("next_command"),
            fmt::format("rcfs remove {} --backend {}", pool.mountpoint().c_str(), pool.backends[0].c_str()));
  report_of("remove", first_backend);
  EXPECT_TRUE(fs::is_empty(pool.backends[0]));
}

TEST_F(Interruption, WithoutAMountAJobIsInterruptedAndCancelledToo) {
  const auto fragments = [&] {
    return std::distance(fs::recursive_directory_iterator(pool.backends[5] / "data"), {});
  };
  const auto before = fragments();
  ChildProcess client(job("recode", {"--code", "rs", "-n", "6", "--limit", "256K"}).list);
  ASSERT_TRUE(eventually([&] { return fragments() > before; }));
  client.signal(SIGTERM);
  EXPECT_TRUE(exited(client.wait(), 1, "the recode was interrupted"));
  EXPECT_EQ(status().text("job/kind"), "recode");
  EXPECT_EQ(report_of("cancel").text("cancelled"), "recode");
  EXPECT_GT(status().number("bytes_to_recode"), 0U);
  report_of("recode");
  EXPECT_TRUE(survives_without({0, 1, 2}));
}

TEST_F(Interruption, UnmountStopsTheJobAndTheNextMountFinishesItUnlessManual) {
  pool.mount();
  const auto client = start_slowly("remove", first_backend);
  pool.unmount();
  EXPECT_TRUE(exited(client->wait(), 1, {"being unmounted", "the next mount"}));
  pool.mount("manual");
  EXPECT_EQ(status().text("job/kind"), "remove");
  EXPECT_FALSE(status().flag("job/running") || status().flag("job/unaided"));
  pool.unmount();
  expect_the_next_mount_to_finish_the_removal();
}

TEST_F(Interruption, SigtermStopsAScrubThatTheSameCommandResumes) {
  pool.mount();
  const auto client = start_slowly("scrub");
  EXPECT_EQ(pool.signal_daemon(SIGTERM), 0);
  EXPECT_TRUE(exited(client->wait(), 1, {"being unmounted", "the same command goes on from here\n"}));
  EXPECT_EQ(report_of("scrub").number("errors_found"), 0U);
}

TEST_F(Interruption, TheNextMountFinishesTheJobOfADaemonThatWasKilled) {
  pool.mount();
  const auto client = start_slowly("remove", first_backend);
  pool.signal_daemon(SIGKILL);
  EXPECT_TRUE(exited(client->wait(), 1, {"lost touch", "the next mount"}));
  expect_the_next_mount_to_finish_the_removal();
}

}  // namespace
}  // namespace rcfs::test
