// Members are found by their labels when the names of devices change.
#include "rcfs/fs/pool/pool.h"
#include "rcfs/tests/device/bare_pool.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

class Naming : public ::testing::Test, protected BarePool {
 protected:
  Naming() : BarePool(4) {}

  void create() {
    pool.create_small({codec::CodeKind::rs, 4, 2, 2});
    pool.fill(files);
  }

  Path clone_first() {
    Path clone = attach();
    must_run({"dd", "if=" + pool.backends[0].string(), "of=" + clone.string(), "bs=4M", "conv=sparse,fsync"});
    return clone;
  }

  // Neither the open nor a job, which looks for those that are away at once, may take the clone.
  void expect_left_alone(const Path& clone) {
    const auto before = fingerprint({clone});
    ASSERT_TRUE(exited(pool.rcfs({"mount", folder / "sdb", pool.mountpoint()}), 0));
    EXPECT_TRUE(exited(pool.repair(pool.mountpoint()), 3));
    pool.unmount();
    EXPECT_EQ(fingerprint({clone}), before);
  }

  Json status_of(const Words& backends) { return Json(pool.rcfs({"status", "--json", backends}).out); }

  const FileSet files = FileSet().add("file", 2 * kMiB);
};

TEST_F(Naming, OneDeviceLeadsToTheOthersWhateverTheyAreCalledNow) {
  create();
  const Path stranger = attach();
  ASSERT_TRUE(exited(pool.rcfs({"create", stranger, attach()}), 0));
  // Each takes the next one's name, and the other pool takes the first.
  for (const auto& [from, to] :
       {std::pair("sdd", "sdx"), {"sdc", "sdd"}, {"sdb", "sdc"}, {"sda", "sdb"}, {"sde", "sda"}})
    fs::rename(folder / from, folder / to);
  const auto strangers = fingerprint({folder / "sda", folder / "sdf"});
  const ProcessResult mounted = pool.rcfs({"mount", folder / "sdc", pool.mountpoint()});
  ASSERT_TRUE(exited(mounted, 0));
  EXPECT_EQ(mounted.err, "");
  const Json status = status_of(folder / "sdx");
  EXPECT_EQ(status.text("state"), "healthy");
  EXPECT_EQ(status.text("backends/0/path"), folder / "sdb");
  EXPECT_EQ(status.text("backends/3/path"), folder / "sdx");
  EXPECT_TRUE(files.found_in(pool.mountpoint()));
  EXPECT_EQ(fingerprint({folder / "sda", folder / "sdf"}), strangers);
}

TEST_F(Naming, OfSeveralGivenOnlyThoseAreUsed) {
  create();
  fs::rename(folder / "sdd", folder / "sdx");
  const auto before = fingerprint({folder / "sdx"});
  EXPECT_EQ(pool.status().text("backends/3/state"), "missing");
  pool.mount();
  // A job looks for those that are away at once.
  EXPECT_TRUE(exited(pool.repair(pool.mountpoint()), 3));
  EXPECT_EQ(fingerprint({folder / "sdx"}), before);
}

TEST_F(Naming, ADiskComesBackToAMountUnderAnotherName) {
  create();
  pool.mount("commit=0.1");
  pool.unplug(1);
  files.write_to(pool / "while away");
  sync_file(pool.mountpoint());
  ASSERT_TRUE(eventually([&] { return status_of(pool.mountpoint()).text("state") == "degraded"; }));
  pool.backends[1] = folder.link(loops[1], "sdx");
  ASSERT_TRUE(eventually([&] { return status_of(pool.mountpoint()).text("state") == "healthy"; }));
  pool.unmount();
  pool.backends.resize(2);
  pool.mount("ro");
  EXPECT_TRUE(files.found_in(pool / "while away"));
}

TEST_F(Naming, ALastingNameIsKeptWhateverTheDeviceIsCalledBy) {
  for (std::size_t i = 0; i < loops.size(); ++i) {
    const Path by_id = folder / fmt::format("disk/by-id/ata-{}", i);
    fs::create_symlink("../.." / pool.backends[i].filename(), by_id);
    pool.backends[i] = by_id;
  }
  create();
  ASSERT_TRUE(exited(pool.rcfs({"mount", folder / "sdb", pool.mountpoint()}), 0));
  EXPECT_EQ(status_of(folder / "sdc").text("mountpoint"), pool.mountpoint());
  pool.unmount();
  const Json status = status_of({folder / "sda", folder / "sdc", folder / "sdd"});
  for (std::size_t i = 0; i < loops.size(); ++i)
    EXPECT_EQ(status.text(fmt::format("backends/{}/path", i)), pool.backends[i]);
}

TEST_F(Naming, ACloneIsNeverChosenForAMemberThatHasMoved) {
  create();
  const Path clone = clone_first();
  EXPECT_TRUE(exited(pool.rcfs({"mount", pool.backends, clone, pool.mountpoint()}), 1, {clone, "copies"}));
  fs::rename(folder / "sdd", folder / "sdx");
  EXPECT_EQ(status_of(folder / "sdb").text("backends/0/path"), folder / "sda");
  fs::rename(folder / "sda", folder / "sdy");
  EXPECT_TRUE(exited(pool.rcfs({"status", folder / "sdb"}), 1, {clone, folder / "sdy", "copies"}));
}

TEST_F(Naming, ACloneIsNotTakenWhileTheFailedOriginalIsThere) {
  create();
  const Path clone = clone_first();
  for (const std::uint64_t root : {kMiB, loops[0].size() - 3 * kMiB}) loops[0].write(root, "damaged");
  expect_left_alone(clone);
  EXPECT_TRUE(holds(pool.rcfs({"status", folder / "sdb"}).out, {clone, "may be a copy"}));
  pool.unplug(0);
  EXPECT_EQ(status_of(folder / "sdb").text("backends/0/path"), clone);
}

TEST_F(Naming, AnUnfinishedCloneIsTakenOnlyByName) {
  create();
  const Path clone = clone_first();
  loops.back().write(loops.back().size() - kMiB, std::string(kMiB, '\0'));
  pool.unplug(0);
  expect_left_alone(clone);
  pool.backends[0] = clone;
  EXPECT_TRUE(pool.serves(files, {1, 2}));
}

TEST_F(Naming, NothingIsScannedUnlessADeviceIsMissing) {
  int scans = 0;
  Environment environment;
  environment.threads = false;
  environment.find_devices = [&] {
    ++scans;
    return find_labelled_devices();
  };
  const auto use = [&](const Path& backend) {
    OpenOptions options;
    options.unaided = true;
    const auto opened = must(Pool::open({backend}, options, environment));
    must(opened->maintain());
    must(opened->close());
  };
  create();
  use(pool.backends[0]);
  TestPool directories(Paths{scratch / "a", scratch / "b", scratch / "c"});
  directories.create();
  directories.destroy(2);
  use(directories.backends[0]);
  EXPECT_EQ(scans, 0);
  pool.unplug(3);
  use(pool.backends[0]);
  EXPECT_GT(scans, 0);
}

TEST_F(Naming, AScanDoesNotReadAgainWhatHasNotChanged) {
  EXPECT_TRUE(find_labelled_devices().empty());
  create();
  EXPECT_EQ(find_labelled_devices().size(), 4U);
  const std::uint64_t before = loops[0].bytes_read();
  zero_ends(pool.backends[1]);
  EXPECT_EQ(find_labelled_devices().size(), 3U);
  EXPECT_EQ(loops[0].bytes_read(), before);
}

}  // namespace
}  // namespace rcfs::test
