#include <random>

#include "rcfs/tests/support/memory_pool.h"
#include "tree_fixture.h"

namespace rcfs::test {
namespace {

using enum std::errc;

class Cleaning : public TreeFixture {
 protected:
  using TreeFixture::TreeFixture;

  // Keeps the first of every four blocks.
  void thin_out(InodeId file, std::string& bytes) {
    for (std::uint64_t at = kBlockSize; at + 3 * kBlockSize <= bytes.size(); at += 4 * kBlockSize) {
      must(tree->fallocate(file, FallocateMode::punch, FileOffset(at), 3 * kBlockSize));
      bytes.replace(at, 3 * kBlockSize, 3 * kBlockSize, '\0');
    }
    must(pool->checkpoint());
  }

  // Yields how many bytes fitted.
  std::uint64_t fill(InodeId file, std::size_t piece) {
    const std::uint64_t start = stat(file).size;
    for (FileOffset at(start);; at += piece) {
      const Status status = tree->write(file, at, as_bytes(random_bytes(at.value, piece)));
      if (status) continue;
      EXPECT_FAILS(status, no_space_on_device);
      return at.value - start;
    }
  }
};

TEST_F(Cleaning, DeadSpaceComesBackUnseenAndThenAllIsQuiet) {
  std::string bytes = random_bytes(1, 8 * pool->stripe_capacity());
  const InodeId file = make_file("file", bytes);
  thin_out(file, bytes);
  const Attributes before = stat(file);
  ASSERT_GE(pool->dead_bytes(), 6 * pool->stripe_capacity());
  ++seconds;
  settle();
  EXPECT_LT(pool->dead_bytes(), pool->stripe_capacity());
  EXPECT_EQ(tree->write_counts().written, bytes.size());
  EXPECT_EQ(tree->write_counts().moved, bytes.size() / 4);
  EXPECT_EQ(stat(file), before);
  EXPECT_TRUE(contents(file) == bytes);
  for (const Extent& extent : extents(file)) ASSERT_EQ(extent.location.offset.value % kBlockSize, 0U);

  const std::pair traffic(disk_reads(), disk_writes());
  for (int round = 0; round < 5; ++round) EXPECT_FALSE(must(tree->maintain()));
  EXPECT_EQ(std::pair(disk_reads(), disk_writes()), traffic);
}

TEST_F(Cleaning, AnOutageLosesNothingAndItsStripesAreCleanedLater) {
  const std::string bytes = random_bytes(1, pool->stripe_capacity() / 2);
  const InodeId file = make_file("file", bytes);
  make_file("filler", bytes);
  remove("filler");
  reopen();
  ASSERT_TRUE(must(tree->maintain()));  // which takes the tree for busy, and moves nothing yet
  ASSERT_EQ(tree->write_counts().moved, 0U);
  for (const std::size_t i : {0U, 1U}) disks().disk(i).unplug();
  // The pool may report the outage, or only fail the reads.
  for (int round = 0; tree->maintain().value_or(false); ++round) ASSERT_LT(round, 3);
  EXPECT_FALSE(must(tree->maintain()));
  EXPECT_EQ(tree->write_counts().moved, 0U);
  for (const std::size_t i : {0U, 1U}) disks().disk(i).plug();
  ASSERT_OK(pool->maintain());
  EXPECT_TRUE(contents(file) == bytes);

  seconds += 3600;
  make_file("a change");
  settle();
  EXPECT_EQ(tree->write_counts().moved, bytes.size());
  EXPECT_TRUE(contents(file) == bytes);
}

TEST_F(Cleaning, ALittleDeadSpaceIsNotWorthMoving) {
  const InodeId file = make_file("file", random_bytes(1, 8 * pool->stripe_capacity()));
  for (std::uint64_t i = 0; i < 8; ++i) write(file, i * pool->stripe_capacity(), random_bytes(i, 20'000));
  ASSERT_OK(pool->checkpoint());
  settle();
  EXPECT_EQ(tree->write_counts().moved, 0U);
}

TEST_F(Cleaning, ShortStripesAreMerged) {
  std::vector<InodeId> files;
  for (std::uint64_t i = 0; i < 12; ++i) {
    files.push_back(make_file(std::to_string(i), random_bytes(i, 1000)));
    reopen();
  }
  ASSERT_EQ(must(pool->sparsest_stripes(100)).size(), 12U);
  settle();
  reopen();
  EXPECT_EQ(must(pool->sparsest_stripes(100)).size(), 1U);
  for (std::uint64_t i = 0; i < files.size(); ++i) EXPECT_EQ(contents(files[i]), random_bytes(i, 1000));
}

class LargeStripes : public Cleaning {
 protected:
  LargeStripes() : Cleaning({.fragment_size = 4 * kMiB, .disk_size = 128 * kMiB}) {}
};

TEST_F(LargeStripes, OverlappingSharesStayShared) {
  const std::string bytes = random_bytes(1, 3 * kMiB);
  const InodeId source = make_file("source", bytes);
  make_file("filler", std::string(kMiB, 'f'));
  const std::vector<std::pair<std::uint64_t, std::uint64_t>> ranges{
      {100, 1'500'000}, {100, 1'500'000}, {900'001, 1'200'000}, {1'048'570, 12}, {2'500'000, 77}};
  std::vector<InodeId> copies;
  for (const auto& [from, length] : ranges) {
    copies.push_back(make_file(std::to_string(copies.size())));
    ASSERT_EQ(must(tree->copy_range(source, FileOffset(from), copies.back(), {}, length)), length);
  }
  remove("source");
  remove("filler");
  ASSERT_OK(pool->checkpoint());
  const std::uint64_t live = live_bytes();
  settle();
  EXPECT_EQ(tree->write_counts().moved, live);
  EXPECT_EQ(live_bytes(), live);
  EXPECT_EQ(extents(copies.front()).size(), 1U);
  for (std::size_t i = 0; i < copies.size(); ++i) {
    EXPECT_TRUE(contents(copies[i]) == bytes.substr(ranges[i].first, ranges[i].second));
    remove(std::to_string(i));
  }
  EXPECT_EQ(live_bytes(), 0U);
}

TEST_F(LargeStripes, MoreExtentsThanOneTransactionTakesAreAllMoved) {
  const InodeId file = make_file("file", "shared");
  std::string expected = "shared";
  for (std::uint64_t i = 0; i < kMaxAtomicExtents + 9; ++i, expected += "shared") {
    ASSERT_OK(tree->copy_range(file, {}, file, FileOffset(expected.size()), 6));
  }
  const InodeId crumbs = make_file("crumbs");
  fragment(crumbs, kMaxAtomicExtents + 9, 3);
  const std::string crumb_bytes = contents(crumbs);
  make_file("filler", std::string(3 * kMiB, 'f'));
  remove("filler");
  reopen();
  settle();
  EXPECT_EQ(tree->write_counts().moved, 2 * std::size_t{6} + crumb_bytes.size());
  EXPECT_TRUE(contents(file) == expected);
  EXPECT_TRUE(contents(crumbs) == crumb_bytes);
}

TEST_F(Cleaning, AFullPoolRefusesGrowthButCanShrinkAndGoOn) {
  const InodeId directory = make_directory("directory");
  make_file("small", "bytes");
  const InodeId file = make_file("file");
  const std::uint64_t promised = tree->statfs().free;
  const std::uint64_t fitted = fill(file, 64 * kKiB);
  EXPECT_GE(fitted + 64 * kKiB, promised);
  reopen();
  fill(file, kBlockSize);
  EXPECT_OK(tree->setattr(file, {.mode = 0600}));
  EXPECT_OK(tree->rename(kRootInode, "small", directory, "small"));
  EXPECT_OK(tree->unlink(directory, "small"));
  EXPECT_OK(tree->rmdir(kRootInode, "directory"));
  EXPECT_OK(tree->setattr(file, {.size = fitted - 1}));

  // No stripe empties by itself, so the room comes back only by cleaning.
  std::string bytes = contents(file);
  thin_out(file, bytes);
  EXPECT_GE(fill(make_file("second"), 64 * kKiB), fitted / 10 * 7);
  EXPECT_TRUE(contents(file) == bytes);
}

TEST_F(Cleaning, AtFourFifthsFullRandomOverwritesAlwaysFindRoom) {
  constexpr std::uint64_t kPiece = 16 * kKiB;
  const std::uint64_t capacity = tree->statfs().capacity;
  std::string bytes = random_bytes(0, round_down(capacity / 5 * 4, kPiece));
  const InodeId file = make_file("file", bytes);
  std::mt19937_64 random(1);
  for (std::uint64_t written = 0; written < 4 * capacity; written += kPiece) {
    const std::uint64_t offset = random() % (bytes.size() / kPiece) * kPiece;
    const std::string piece = random_bytes(random(), kPiece);
    bytes.replace(offset, kPiece, piece);
    ASSERT_OK(tree->write(file, FileOffset(offset), as_bytes(piece))) << "after " << written << " bytes";
  }
  settle();
  const WriteCounts counts = tree->write_counts();
  EXPECT_GT(counts.moved, 0U);
  RecordProperty("written", std::to_string(counts.written));
  RecordProperty("moved", std::to_string(counts.moved));
  reopen();
  EXPECT_TRUE(contents(file) == bytes);
}

class LostBlock : public Cleaning {
 protected:
  static constexpr std::uint64_t kLost = 5 * kBlockSize;

  LostBlock() {
    must(tree->link(file, kRootInode, "twin"));
    must(tree->copy_range(file, FileOffset(kLost - 10), make_file("touching"), {}, 11));
    must(tree->copy_range(file, FileOffset(kLost - 10), make_file("beside"), {}, 10));
    make_file("filler", std::string(pool->stripe_capacity() - bytes.size(), 'f'));
    remove("filler");
    must(pool->checkpoint());
    ruin_block(bytes.substr(kLost, kBlockSize));
    reopen();
  }

  void expect_only_the_block_is_left() {
    const std::vector<Extent> parts = extents(file);
    ASSERT_EQ(parts.size(), 3U);
    EXPECT_EQ(parts[1], (Extent{file, FileOffset(kLost), {StripeId(1), PayloadOffset(kLost), kBlockSize}}));
    EXPECT_EQ(tree->write_counts().moved, bytes.size() - kBlockSize);
    EXPECT_TRUE(read(file, 0, kLost) == bytes.substr(0, kLost));
    EXPECT_TRUE(read(file, kLost + kBlockSize, bytes.size()) == bytes.substr(kLost + kBlockSize));
    EXPECT_FAILS(tree->read(must(tree->open_file(file)), FileOffset(kLost), 1), io_error);
  }

  std::string bytes = random_bytes(1, 20 * kBlockSize);
  InodeId file = make_file("file", bytes, make_directory("inner", make_directory("outer")));
};

TEST_F(LostBlock, TheCleanerLeavesItAndComesToRest) {
  settle();
  expect_only_the_block_is_left();
  fill(make_file("more"), 64 * kKiB);
}

TEST_F(LostBlock, ItsFilesAreNamedSalvagedAndCanBeDeleted) {
  ASSERT_OK(pool->scrub());
  const std::vector<std::string> damaged{"/outer/inner/file", "/touching", "/twin"};
  EXPECT_EQ(must(tree->damaged_files()), damaged);
  ASSERT_OK(tree->salvage());
  expect_only_the_block_is_left();
  EXPECT_EQ(must(tree->damaged_files()), damaged);
  remove("touching");
  write(file, kLost, bytes.substr(kLost, kBlockSize));
  EXPECT_TRUE(must(tree->damaged_files()).empty());
  EXPECT_TRUE(contents(file) == bytes);
}

}  // namespace
}  // namespace rcfs::test
