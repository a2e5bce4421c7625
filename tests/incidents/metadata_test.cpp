// Roots, catalog files and journals that are damaged or lost.
#include <algorithm>
#include <csignal>

#include "rcfs/tests/incidents/checked_pool.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

// The catalog's tables, and its checkpoint, which holds RocksDB's CURRENT and MANIFEST.
Paths catalog_of(const Path& backend) { return files_below(backend / "catalog"); }
Paths journal_of(const Path& backend) { return files_below(backend / "journal"); }
Paths roots_of(const Path& backend) { return {backend / "root.0", backend / "root.1"}; }

struct Harm {
  const char* name;
  void (*apply)(const Path& file);
};

const std::array kHarms{
    Harm{"emptied", [](const Path& file) { fs::resize_file(file, 0); }},
    Harm{"cut_short",
         [](const Path& file) { fs::resize_file(file, fs::file_size(file) > kBlockSize ? 4200 : 100); }},
    Harm{"flipped",
         [](const Path& file) {
           for (std::uint64_t at = fs::file_size(file) > kBlockSize ? kBlockSize : 0;
                at < fs::file_size(file); at += kBlockSize) {
             flip_bytes(file, at + 50);
           }
         }},
    Harm{"deleted", [](const Path& file) { fs::remove(file); }},
};

// The daemon was killed, so the newest files are known only to the journal.
class DamagedCopy : public ::testing::TestWithParam<Harm> {
 protected:
  DamagedCopy() {
    pool.create_and_store(kMiB);
    pool.mount("commit=3600");
    pool.store("journaled", 100 * kKiB);
    sync_file(pool.mountpoint());
    pool.signal_daemon(SIGKILL);
    // Nothing but the backends comes along to the new machine.
    for (Path& backend : pool.backends) {
      const Path moved = backend.string() + " moved";
      fs::rename(std::exchange(backend, moved), moved);
    }
  }

  static void harm(const Paths& files) {
    for (const Path& file : files) GetParam().apply(file);
  }

  // Harms all of these that there are, but for one backend's.
  void harm_all_but_one(Paths (*files_of)(const Path&)) {
    std::map<Path, Paths> copies;
    for (const Path& backend : pool.backends) {
      for (const Path& file : files_of(backend)) copies[file.stem()].push_back(file);
    }
    ASSERT_FALSE(copies.empty());
    for (auto& [name, files] : copies) harm({files.begin(), files.end() - 1});
  }

  void expect_mount_to_serve() {
    pool.mount();
    EXPECT_TRUE(pool.intact());
    pool.unmount();
  }

  CheckedPool pool;
};

TEST_P(DamagedCopy, OfTheCatalogAndTheJournalGivesWayToTheLastGoodOne) {
  harm_all_but_one(catalog_of);
  harm_all_but_one(journal_of);
  harm({roots_of(pool.backends[0])[0], roots_of(pool.backends[1])[1]});
  expect_mount_to_serve();
  ASSERT_TRUE(exited(pool.scrub(), 0));
  EXPECT_EQ(Json(pool.scrub().out).number("errors_found"), 0U);
  EXPECT_TRUE(pool.protects_all({}));
}

// With both roots goes the disk's identity, so it takes a replacement to bring it back.
TEST_P(DamagedCopy, OfAllThatOneDiskKnowsCostsOnlyThatDisk) {
  const Path& victim = pool.backends[2];
  for (const auto files_of : {catalog_of, journal_of, roots_of}) harm(files_of(victim));
  const auto before = fingerprint({victim});
  expect_mount_to_serve();
  EXPECT_TRUE(exited(pool.repair(pool.backends), 3));
  EXPECT_TRUE(exited(pool.repair(pool.onto({2})), 1, {victim, "empty"}));
  EXPECT_EQ(fingerprint({victim}), before);
  ASSERT_TRUE(exited(pool.replace({2}), 0));
  EXPECT_TRUE(pool.protects_all({2}));
}

TEST_P(DamagedCopy, OnEveryDiskIsNeverTakenForAnEmptyPool) {
  for (const auto files_of : {catalog_of, journal_of, roots_of}) {
    // A journal whose every copy ends early is just what a crash leaves.
    if (files_of == journal_of && std::string_view(GetParam().name) == "cut_short") continue;
    std::map<Path, std::string> saved;
    for (const Path& backend : pool.backends) {
      for (const Path& file : files_of(backend)) saved[file] = read_file(file);
      harm(files_of(backend));
    }
    SCOPED_TRACE(saved.begin()->first);
    const auto before = fingerprint(pool.backends);
    ASSERT_TRUE(exited(pool.rcfs({"mount", pool.backends, pool.mountpoint()}), 1));
    EXPECT_TRUE(exited(pool.rcfs({"status", pool.backends}), 1));
    EXPECT_TRUE(exited(pool.scrub(), 1));
    EXPECT_TRUE(exited(pool.repair(pool.backends), 1));
    EXPECT_TRUE(exited(pool.rcfs({"create", pool.backends}), 1));
    ASSERT_EQ(fingerprint(pool.backends), before);
    for (const auto& [file, bytes] : saved) write_file(file, bytes);
  }
  expect_mount_to_serve();
}

INSTANTIATE_TEST_SUITE_P(Metadata, DamagedCopy, ::testing::ValuesIn(kHarms),
                         [](const auto& test) { return test.param.name; });

// Each part of the largest table in turn is unreadable in every copy, as after a bad cable, and then returns.
TEST(Metadata, NothingIsDeletedWhileSomeOfTheCatalogCannotBeRead) {
  CheckedPool original;
  original.create_small();
  original.mount();
  FileSet& files = original.expected["files"].add_small(3000, 3000);
  files.write_to(original / "files");
  original.unmount();

  const std::uint64_t parts = scaled(3);
  for (std::uint64_t part = 0; part < parts; ++part) {
    SCOPED_TRACE(part);
    CheckedPool pool;
    pool.expected = original.expected;
    Paths catalog;
    for (std::size_t index = 0; index < 6; ++index) {
      fs::copy(original.backends[index], pool.backends[index], fs::copy_options::recursive);
      std::ranges::copy(catalog_of(pool.backends[index]), std::back_inserter(catalog));
    }
    const Path table = std::ranges::max(catalog, {}, [](const Path& file) { return fs::file_size(file); });
    std::erase_if(catalog, [&](const Path& file) { return file.stem() != table.stem(); });
    const std::uint64_t at = kBlockSize + (fs::file_size(table) - kBlockSize) * (2 * part + 1) / (2 * parts);
    const auto fragments = fingerprint(folders_of(pool.backends, "data"));

    for (const Path& copy : catalog) flip_bytes(copy, at);
    EXPECT_TRUE(exited(pool.scrub(), 1));
    pool.repair(pool.backends);
    if (pool.rcfs({"mount", "-o", "commit=0.05", pool.backends, pool.mountpoint()}).status == 0) {
      pool.run({"ls", "-lR", pool.mountpoint()});
      pool.rcfs({"unmount", pool.mountpoint()});
    }
    ASSERT_EQ(fingerprint(folders_of(pool.backends, "data")), fragments);

    for (const Path& copy : catalog) flip_bytes(copy, at);
    ASSERT_TRUE(exited(pool.scrub(), 0));
    EXPECT_TRUE(pool.intact_without({part % 6, (part + 1) % 6}));
  }
}

}  // namespace
}  // namespace rcfs::test
