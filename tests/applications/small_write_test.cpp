// Writes of a few kilobytes, and what they cost at the disks. Costs are counted by the block layer.
#include <fmt/core.h>
#include <sys/sysmacros.h>

#include <fstream>

#include "rcfs/tests/applications/workbench.h"
#include "rcfs/tests/incidents/disk_pool.h"
#include "rcfs/tests/support/random_bytes.h"

namespace rcfs::test {
namespace {

// A stripe or a commit takes a write request on each of three disks or more.
constexpr std::uint64_t kPiecesPerRequest = 4;

class SmallWrites : public ::testing::Test {
 protected:
  SmallWrites() {
    pool.create();
    pool.mount();
    write_file(pool.scratch() / "source", source);
  }

  // Reads count too, since the kernel looks for security.capability before each write.
  [[nodiscard]] std::uint64_t disk_requests() const {
    std::uint64_t sum = 0;
    for (const LoopDisk& disk : pool.disks) {
      const dev_t device = stat_of(disk.path()).st_dev;
      std::ifstream statistics(fmt::format("/sys/dev/block/{}:{}/stat", major(device), minor(device)));
      statistics.exceptions(std::ios::failbit);
      std::uint64_t reads = 0;
      std::uint64_t between = 0;
      std::uint64_t writes = 0;
      statistics >> reads >> between >> between >> between >> writes;
      sum += reads + writes;
    }
    return sum;
  }

  // `copy` writes "source" to "copy" on the mount, `piece` bytes at a time.
  void expect_cheap(std::size_t piece, const std::function<void()>& copy) {
    const std::uint64_t pieces = source.size() / piece;
    const std::uint64_t requests_before = disk_requests();
    copy();
    sync_file(pool / "copy");
    const std::uint64_t requests = disk_requests() - requests_before;
    pool.unmount();
    const std::size_t stripes = files_below(pool.backends[0] / "data").size();
    fmt::print("{} writes of {} bytes in all cost {} stripes and {} disk requests\n", pieces, source.size(),
               stripes, requests);
    EXPECT_LT(requests, pieces / kPiecesPerRequest);
    EXPECT_LE(stripes, source.size() / kMiB);
    pool.mount_without({0});
    EXPECT_TRUE(read_file(pool / "copy") == source);
  }

  DiskPool pool{scaled(128 * kMiB)};
  const std::string source = random_bytes(23, scaled(10 * kMiB));
};

TEST_F(SmallWrites, ThroughSambaShareStripesAndCommits) {
  expect_cheap(4 * kKiB,
               [&] { shell(pool, R"(through-samba "$POOL" 'put source part; rename part copy')"); });
  EXPECT_EQ(shell(pool, "grep -c 'length=4096 .* wrote=4096' samba/log.smbd"),
            fmt::format("{}\n", source.size() / (4 * kKiB)));

  const FileSet files = FileSet().add_small(scaled(60));
  files.write_to(pool.scratch() / "up/tree");
  shell(pool, R"(
    mkdir down
    through-samba "$POOL" 'get copy back; recurse; prompt; lcd up; mput tree; lcd ../down; mget tree'
    cmp source back
  )");
  EXPECT_TRUE(files.found_in(pool / "tree"));
  EXPECT_TRUE(files.found_in(pool.scratch() / "down/tree"));
}

TEST_F(SmallWrites, OfRsyncsSparseModeShareThem) {
  expect_cheap(kKiB, [&] { shell(pool, R"(rsync --sparse source "$POOL/copy")"); });
}

// The kernel's cache merges the writes above. These reach the daemon one by one.
TEST_F(SmallWrites, ThatBypassTheCacheShareThem) {
  expect_cheap(2 * kKiB, [&] { shell(pool, R"(dd if=source of="$POOL/copy" bs=2k oflag=direct)"); });
}

TEST_F(SmallWrites, ThatEachOpenAndCloseTheFileShareThem) {
  constexpr std::size_t kPiece = 3000;
  expect_cheap(kPiece, [&] {
    for (std::size_t at = 0; at < source.size(); at += kPiece) {
      write_at(open_file(pool / "copy", O_WRONLY | O_CREAT | O_APPEND), source.substr(at, kPiece));
    }
  });
}

// This also shows that the count would notice a commit for each write.
TEST_F(SmallWrites, ThatAreEachSyncedCostACommitButNoStripe) {
  constexpr std::uint64_t kPieces = 100;
  const std::uint64_t before = disk_requests();
  shell(pool, fmt::format(R"(dd if=source of="$POOL/copy" bs=1k count={} oflag=dsync)", kPieces));
  EXPECT_GE(disk_requests() - before, 3 * kPieces);
  EXPECT_EQ(files_below(pool.backends[0] / "data"), Paths());
}

}  // namespace
}  // namespace rcfs::test
