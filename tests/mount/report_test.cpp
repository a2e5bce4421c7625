// What the commands print, and their exit statuses.
#include <csignal>

#include "rcfs/base/types.h"
#include "rcfs/fs/tree/records.h"
#include "rcfs/tests/mount/objects.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/hollow_pool.h"
#include "rcfs/tests/support/results.h"
#include "rcfs/tools/jobs.h"
#include "rcfs/tools/volume.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

void spoil_a_block(const Path& backend, const ObjectName& fragment) {
  std::string bytes = objects_at(backend, ObjectKind::data).at(fragment);
  store_object(backend, fragment, bytes.replace(bytes.size() / 2, 3, "rot"));
}

// The same stripe's on every backend, and a full one.
ObjectName first_fragment(const Path& backend) {
  return objects_at(backend, ObjectKind::data).begin()->first;
}

tools::Volume open_to_write(const TestPool& pool) {
  OpenOptions options;
  options.mode = OpenOptions::Mode::write;
  return must(tools::Volume::open(Words(pool.backends).list, options));
}

TEST(Reports, VersionAndHelp) {
  TestPool pool;
  for (const Path& program : {kRcfs, kRcfsRepair}) {
    const ProcessResult version = pool.run({program, "--version"});
    EXPECT_TRUE(exited(version, 0));
    EXPECT_TRUE(holds(version.out, {program.filename(), "format version: 1", "GF kernel: ", "I/O engine: "}));
    EXPECT_TRUE(holds(pool.run({program, "--help"}).out, "Example:"));
    EXPECT_TRUE(exited(pool.run(program), 2, "--help"));
  }
  EXPECT_TRUE(exited(pool.run({"sh", "-c", "\"$0\" --version >/dev/full", kRcfs}), 1, "standard output"));
}

TEST(Reports, CreateSaysWhatThePoolGives) {
  TestPool pool;
  pool.use_directories();  // which share a device
  const ProcessResult created = pool.rcfs({"create", pool.backends});
  EXPECT_TRUE(exited(created, 0, {"warning", "device"}));
  EXPECT_TRUE(holds(created.out, {"msr (6,4,5)", "usable space", "2 backends", "2.50", "Reed-Solomon: 4"}));
  pool.mount("ro");
  EXPECT_EQ(stat_of(pool.mountpoint()).st_uid, ::geteuid());

  TestPool narrow(3);
  EXPECT_TRUE(holds(narrow.rcfs({"create", narrow.backends}).out, {"msr (3,2,2)", "nothing to save"}));
}

TEST(Reports, StatusIsTheSameFromBackendsAndMountpoint) {
  TestPool pool;
  pool.create({"--code", "MBR", "-n", "5", "-k", "3"});
  pool.fill(FileSet().add("large", 3 * kMiB));
  const auto check = [&](const Words& target) {
    const ProcessResult result = pool.rcfs({"status", "--json", target});
    ASSERT_TRUE(exited(result, 0));
    const Json status(result.out);
    EXPECT_EQ(status.text("state"), "healthy");
    EXPECT_EQ(status.number("tolerates"), 2U);
    EXPECT_EQ(status.text("code/kind"), "mbr");
    EXPECT_EQ(std::tuple(status.number("code/n"), status.number("code/k"), status.number("code/d")),
              std::tuple(5U, 3U, 4U));
    EXPECT_GE(status.number("used_bytes"), 3 * kMiB);
    EXPECT_GT(status.number("free_bytes"), 0U);
    EXPECT_LE(status.number("used_bytes") + status.number("free_bytes"), status.number("capacity_bytes"));
    ASSERT_EQ(status.length("backends"), 6U);
    EXPECT_NE(status.number("backends/2/id"), status.number("backends/3/id"));
    EXPECT_EQ(status.text("backends/2/path"), pool.backends[2]);
    EXPECT_EQ(status.text("backends/2/state"), "online");
    EXPECT_GT(status.number("backends/2/used_bytes") + status.number("backends/3/used_bytes"), 0U);
    EXPECT_EQ(status.number("backends/2/errors"), 0U);
    EXPECT_TRUE(pool.rcfs({"status", target}).out.starts_with("healthy"));
    EXPECT_TRUE(holds(pool.rcfs({"status", "--prometheus", target}).out, "state=\"healthy\"} 1\n"));
  };
  check(pool.backends);
  check(pool.backends[4]);
  pool.mount();
  fs::create_directory_symlink(pool.backends[4], pool.scratch() / "link");
  check(pool.mountpoint());
  check(pool.backends);
  check(pool.scratch() / "link");
}

TEST(Reports, APoolMountedThroughLinksIsFoundByEitherSpelling) {
  TestPool pool;
  pool.create_small();
  Paths links;
  for (const Path& backend : pool.backends)
    fs::create_directory_symlink(
        backend, links.emplace_back(pool.scratch() / (backend.filename().string() + " link")));
  ASSERT_TRUE(exited(pool.rcfs({"mount", links, pool.mountpoint()}), 0));
  EXPECT_EQ(pool.status().text("mountpoint"), pool.mountpoint());
  // Nothing needs resolving, which a disk that hangs would prevent.
  for (const Path& link : links) fs::remove(link);
  pool.backends = links;
  EXPECT_EQ(pool.status().text("mountpoint"), pool.mountpoint());
}

TEST(Reports, StatusOfAnUnavailablePool) {
  TestPool pool;
  pool.create();
  for (const std::size_t index : {0U, 1U, 2U}) pool.destroy(index);
  const ProcessResult result = pool.rcfs({"status", "--json", pool.backends});
  EXPECT_TRUE(exited(result, 1));
  EXPECT_EQ(Json(result.out).text("state"), "unavailable");
  EXPECT_EQ(Json(result.out).text("backends/1/state"), "missing");
}

TEST(Reports, TheSuggestedCommandMendsThePoolWhateverItsNames) {
  TestPool pool;
  pool.backends[0] = pool.scratch() / "it's a $disk";
  pool.backends[3] = pool.scratch() / "caf\xe9\n\033[2J";
  pool.create_small();
  const FileSet files = FileSet().add("large", 2 * kMiB);
  pool.fill(files);
  pool.destroy(3);
  pool.mount();

  const ProcessResult text = pool.rcfs({"status", pool.mountpoint()});
  EXPECT_TRUE(exited(text, 3));
  EXPECT_TRUE(holds(text.out, {"degraded", R"(caf\xe9\x0a\x1b[2J)"}));
  const Json status = pool.status();
  EXPECT_TRUE(status.text("backends/3/path").ends_with(R"(caf\xe9\x0a\x1b[2J)"));
  const std::string command = status.text("next_command");
  EXPECT_TRUE(text.out.ends_with("  " + command + "\n"));

  ASSERT_TRUE(exited(pool.run({"bash", "-c", "PATH=$0:$PATH; " + command, pool.programs}), 0));
  pool.unmount();
  EXPECT_TRUE(pool.serves(files, {0, 1}));
}

TEST(Reports, OnlyABackendAtANewPathIsToBeAddedToTheMountLine) {
  TestPool pool;
  pool.use_directories();
  pool.create_small();
  pool.destroy(2);
  const ProcessResult in_place = pool.repair({pool.backends[0], "--onto", pool.backends[2]});
  ASSERT_TRUE(exited(in_place, 0));
  EXPECT_FALSE(in_place.out.contains("fstab"));

  pool.destroy(2);
  const std::string elsewhere = pool.backends[2].string() + "-new";
  EXPECT_FALSE(pool.repair({"--dry-run", pool.backends[0], "--onto", elsewhere}).out.contains("fstab"));
  EXPECT_TRUE(holds(pool.repair({pool.backends[0], "--onto", elsewhere}).out, {"Add " + elsewhere, "fstab"}));
}

TEST(Reports, RepairGivesItsFigures) {
  TestPool pool;
  pool.create_small();
  pool.fill(FileSet().add("large", 16 * kMiB));
  pool.destroy(2);
  const ProcessResult plain = pool.repair(pool.backends);
  EXPECT_TRUE(exited(plain, 3));
  EXPECT_TRUE(holds(plain.out, {"rcfs-repair ", "--onto " + pool.backends[2].string()}));

  const Words request{"--json", pool.backends[0], "--onto", pool.backends[2]};
  const auto untouched = fingerprint({pool.backends[2]});
  const Json planned(pool.repair({"--dry-run", request}).out);
  EXPECT_EQ(fingerprint({pool.backends[2]}), untouched);
  const ProcessResult result = pool.repair(request);
  ASSERT_TRUE(exited(result, 0, "100%"));
  const Json report(result.out);
  const double rebuilt = report.real("bytes_rebuilt");
  EXPECT_NEAR(rebuilt, 4.0 * kMiB, 0.4 * kMiB);
  EXPECT_NEAR(planned.real("bytes_rebuilt"), rebuilt, 0.05 * rebuilt);
  EXPECT_NEAR(report.real("bound_bytes") / rebuilt, 2.5, 0.1);
  EXPECT_NEAR(report.real("rs_bytes") / rebuilt, 4, 0.15);
  EXPECT_NEAR(report.real("bytes_read") / rebuilt, 2.6, 0.2);
  EXPECT_NEAR(report.real("bytes_sent") / rebuilt, 2.6, 0.2);
  EXPECT_GT(report.real("seconds"), 0);
  EXPECT_EQ(report.length("damaged_files"), 0U);
  ASSERT_EQ(report.length("helpers"), 5U);
  std::uint64_t sum = 0;
  for (int helper = 0; helper < 5; ++helper) {
    EXPECT_NE(report.text(fmt::format("helpers/{}/path", helper)), pool.backends[2]);
    sum += report.number(fmt::format("helpers/{}/bytes_read", helper));
  }
  EXPECT_EQ(sum, report.number("bytes_read"));
}

TEST(Reports, AnInterruptedRepairEndsCleanlyAndGoesOn) {
  TestPool pool;
  pool.create_small();
  const FileSet files = FileSet().add("large", 16 * kMiB);
  pool.fill(files);
  pool.destroy(2);
  const Words request{pool.backends, "--onto", pool.backends[2]};
  ChildProcess slow(Words{kRcfsRepair, "--limit", "1M", request}.list);
  ASSERT_TRUE(eventually([&] { return !objects_at(pool.backends[2], ObjectKind::data).empty(); }));
  slow.signal(SIGINT);
  EXPECT_TRUE(exited(slow.wait(), 1, "interrupted"));
  EXPECT_EQ(pool.status().text("state"), "degraded");

  // On a terminal this time.
  const std::string line =
      fmt::format("{} {} --onto {}", kRcfsRepair.c_str(), pool.backends[0].c_str(), pool.backends[2].c_str());
  const ProcessResult resumed = pool.run({"script", "-qec", line, "/dev/null"});
  ASSERT_TRUE(exited(resumed, 0));
  EXPECT_TRUE(holds(resumed.out, {"repair [####", "/s", "bound", "Reed-Solomon"}));
  EXPECT_TRUE(pool.serves(files, {0, 1}));
}

TEST(Reports, ScrubMendsRot) {
  TestPool pool;
  pool.create_small();
  const FileSet files = FileSet().add("large", 4 * kMiB);
  pool.fill(files);
  spoil_a_block(pool.backends[2], first_fragment(pool.backends[2]));
  const ProcessResult result = pool.rcfs({"scrub", "--json", pool.backends});
  ASSERT_TRUE(exited(result, 0));
  const Json report(result.out);
  EXPECT_GE(report.number("bytes_checked"), 6 * kMiB);
  EXPECT_EQ(report.number("errors_found"), 1U);
  EXPECT_EQ(report.number("errors_mended"), 1U);
  EXPECT_EQ(report.length("damaged_files"), 0U);
  EXPECT_TRUE(pool.serves(files, {0, 1}));

  pool.destroy(0);
  EXPECT_TRUE(exited(pool.rcfs({"scrub", pool.backends}), 3));
}

TEST(Reports, AScrubStoppedAtItsLastStepKeepsItsPlace) {
  TestPool pool;
  pool.create_small();
  pool.fill(FileSet().add("large", 4 * kMiB));
  tools::Volume volume = open_to_write(pool);
  int steps = 0;
  // The first may leave the catalog in another shape.
  must(tools::scrub(volume, {}));
  must(tools::scrub(volume, [&](Progress) { return ++steps > 0; }));
  ASSERT_FALSE(tools::scrub(volume, [&](Progress) { return --steps > 0; }));
  EXPECT_TRUE(must(tools::scrub(volume, {})).report.resumed);
}

TEST(Reports, NobodyIsToldToDeleteAFileThatReconnectingSaves) {
  TestPool pool;
  pool.create_small();
  const FileSet files = FileSet().add("large", 4 * kMiB);
  pool.fill(files);
  spoil_a_block(pool.backends[2], first_fragment(pool.backends[2]));
  for (const std::size_t index : {0U, 1U}) pool.unplug(index);
  const ProcessResult scrubbed = pool.rcfs({"scrub", pool.backends});
  EXPECT_TRUE(exited(scrubbed, 1));
  EXPECT_TRUE(holds(scrubbed.out, {"/large", "unreadable without", "reconnect them"}));
  EXPECT_FALSE(scrubbed.out.contains("delete or restore"));

  for (const std::size_t index : {0U, 1U}) pool.plug(index);
  EXPECT_FALSE(pool.repair({"--dry-run", pool.backends}).out.contains("delete or restore"));
  const std::string command = pool.status().text("next_command");
  EXPECT_TRUE(command.starts_with("rcfs-repair "));
  EXPECT_TRUE(exited(pool.run({"bash", "-c", "PATH=$0:$PATH; " + command, pool.programs}), 0));
  EXPECT_TRUE(pool.serves(files));
}

TEST(Reports, ADamagedFileWithoutAPathIsListedByNumber) {
  TestPool pool;
  pool.create_small();
  pool.fill(FileSet().add("folder/cut off", 4 * kMiB).add("named", 4 * kMiB));
  pool.mount("ro");
  const InodeId folder(stat_of(pool / "folder").st_ino);
  const ino_t file = stat_of(pool / "folder/cut off").st_ino;
  pool.unmount();
  tools::Volume volume = open_to_write(pool);
  {
    Transaction transaction = must(volume.pool().begin(Purpose::shrink));
    transaction.erase(inode_key(folder));
    transaction.commit();
  }
  must(volume.close());
  for (const std::size_t index : {0U, 1U, 2U}) {
    for (const auto& [fragment, bytes] : objects_at(pool.backends[index], ObjectKind::data))
      spoil_a_block(pool.backends[index], fragment);
  }
  const ProcessResult scrubbed = pool.rcfs({"scrub", pool.backends});
  EXPECT_TRUE(exited(scrubbed, 1));
  EXPECT_TRUE(holds(scrubbed.out, {"  /named\n", fmt::format("  inode {}\n", file)}));
}

TEST(Reports, StatusCountsTheStripesThatTheMountDidNotWaitFor) {
  const ScratchDirectory scratch;
  HollowPool hollow(scratch.path(), 64'000);
  hollow.fill();
  const std::vector<std::string> locations = hollow.locations();
  TestPool pool(Paths(locations.begin(), locations.end()));
  pool.unplug(3);
  EXPECT_TRUE(exited(pool.rcfs({"mount", "-o", "ro", pool.backends, pool.mountpoint()}), 0, "/3 is missing"));
  const Json status = pool.status();
  EXPECT_EQ(status.text("state"), "degraded");
  EXPECT_GE(status.number("backends/3/used_bytes"), hollow.fragments_on(3) * HollowPool::kFragmentSize);
  pool.unmount();
}

TEST(Reports, FilesBeyondRepairAreNamedAndCanBeDeleted) {
  TestPool pool;
  pool.create_small();
  const Path name = "folder/r\xe9sum\xe9";
  pool.fill(FileSet().add(name, 4 * kMiB));
  for (const Path& backend : {pool.backends[0], pool.backends[1]})
    remove_object(backend, first_fragment(backend));
  pool.destroy(2);

  const ProcessResult repaired = pool.repair({"--json", pool.backends, "--onto", pool.backends[2]});
  EXPECT_TRUE(exited(repaired, 1));
  ASSERT_EQ(Json(repaired.out).length("damaged_files"), 1U);
  EXPECT_EQ(Json(repaired.out).text("damaged_files/0"), R"(/folder/r\xe9sum\xe9)");
  const ProcessResult scrubbed = pool.rcfs({"scrub", pool.backends});
  EXPECT_TRUE(exited(scrubbed, 1));
  EXPECT_TRUE(holds(scrubbed.out, R"(/folder/r\xe9sum\xe9)"));
  EXPECT_EQ(pool.status().text("state"), "damaged");

  pool.mount();
  EXPECT_THROW(read_file(pool / name), std::system_error);
  fs::remove(pool / name);
  pool.unmount();
  EXPECT_TRUE(exited(pool.rcfs({"scrub", pool.backends}), 0));
}

}  // namespace
}  // namespace rcfs::test
