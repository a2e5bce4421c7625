#include <sys/stat.h>

#include "tree_fixture.h"

namespace rcfs::test {
namespace {

using Files = TreeFixture;
using enum std::errc;

TEST_F(Files, BytesOfManyStripesComeBack) {
  const std::string bytes = random_bytes(1, 3 * pool->stripe_capacity() + kMaxAtomicWrite + 17);
  const InodeId file = make_file("file", bytes);
  reopen();
  EXPECT_TRUE(contents(file) == bytes);
  EXPECT_EQ(read(file, bytes.size() - 3, 10), bytes.substr(bytes.size() - 3));
  EXPECT_EQ(read(file, bytes.size() + 5, 10), "");
  EXPECT_EQ(stat(file).blocks, divide_up(bytes.size(), 512));
}

TEST_F(Files, ScatteredExtentsAreReadWithoutWhatLiesAroundThem) {
  constexpr std::uint64_t kBlocks = 32;
  const InodeId file = make_file("file");
  const InodeId other = make_file("other");
  const std::string bytes = random_bytes(1, kBlocks * kBlockSize);
  const std::string filler = random_bytes(2, 300 * kKiB);  // too far apart for a walk along the stripe
  for (std::uint64_t block = 0; block < kBlocks; ++block) {
    write(file, block * kBlockSize, bytes.substr(block * kBlockSize, kBlockSize));
    write(other, block * filler.size(), filler);
  }
  reopen();
  const std::uint64_t before = disk_reads();
  EXPECT_TRUE(contents(file) == bytes);
  EXPECT_LT(disk_reads() - before, 2 * bytes.size());
}

TEST_F(Files, ReadingAheadFetchesEachByteOnce) {
  const std::string bytes = random_bytes(1, 24 * pool->stripe_capacity());
  const InodeId file = make_file("file", bytes);
  reopen();
  const std::uint64_t before = disk_reads();
  const HandleId handle = must(tree->open_file(file));
  std::string seen;
  while (seen.size() < bytes.size()) {
    for (const Buffer& piece : must(tree->read(handle, FileOffset(seen.size()), 32 * kKiB)))
      seen += as_text(piece.bytes());
  }
  tree->release(handle);
  EXPECT_TRUE(seen == bytes);
  EXPECT_LT(disk_reads() - before, bytes.size() * 21 / 20);
}

TEST_F(Files, AShortFetchThatWasNotUsedUpDoesNotSpoilAWalkAlongItsStripe) {
  const InodeId split = make_file("split");
  const std::string block = random_bytes(1, kBlockSize);
  std::vector<InodeId> files;
  files.reserve(100);
  for (std::uint64_t i = 0; i < 100; ++i) {
    files.push_back(make_file(std::to_string(i), block));
    if (i == 5 || i == 6) write(split, (i - 5) * kBlockSize, block);
  }
  reopen();
  EXPECT_TRUE(contents(split) == block + block);
  const std::uint64_t before = disk_reads();
  for (const InodeId file : files) EXPECT_TRUE(contents(file) == block);
  EXPECT_LT(disk_reads() - before, 2 * files.size() * kBlockSize);
}

TEST_F(Files, WritingStampsNoTimeAndSetattrKeepsAny) {
  const InodeId file = make_file("file");
  const Timestamp early{-5'000'000'000, 1};
  const Timestamp late{50'000'000'000, 999'999'999};
  ASSERT_OK(tree->setattr(file, {.accessed = early, .modified = late, .changed = early}));
  write(file, 0, "bytes");
  EXPECT_EQ(contents(file), "bytes");
  reopen();
  EXPECT_EQ(std::tuple(stat(file).accessed, stat(file).modified, stat(file).changed),
            std::tuple(early, late, early));
  const Attributes cut = must(tree->setattr(file, {.size = 2}));
  EXPECT_EQ(std::pair(cut.modified, cut.changed), std::pair(tree->now(), tree->now()));
  EXPECT_FAILS(tree->setattr(file, {.modified = Timestamp{0, 1'000'000'000}}), invalid_argument);
}

TEST_F(Files, RelativeAccessTimesAreStampedOnceADay) {
  options.access_times = AccessTimes::relative;
  reopen();
  const InodeId file = make_file("file", "bytes");
  for (const auto& [pause, stamped] : {std::pair(10, true), {10, false}, {86'400, true}}) {
    seconds += pause;
    EXPECT_EQ(contents(file), "bytes");
    EXPECT_EQ(stat(file).accessed == tree->now(), stamped);
  }
}

TEST_F(Files, OnlyRegularFilesHaveContents) {
  const InodeId fifo = must(tree->mknod(kRootInode, "fifo", S_IFIFO, 0, {})).id;
  EXPECT_FAILS(tree->open_file(kRootInode), is_a_directory);
  EXPECT_FAILS(tree->write(kRootInode, {}, as_bytes("x")), is_a_directory);
  EXPECT_FAILS(tree->setattr(fifo, {.size = 0}), invalid_argument);
  EXPECT_FAILS(tree->read(HandleId(77), {}, 1), bad_file_descriptor);
}

TEST_F(Files, ASparseFileReachesTheLargestSize) {
  const InodeId file = make_file("file", "head");
  write(file, kMaxFileSize - 4, "tail");
  EXPECT_FAILS(tree->write(file, FileOffset(kMaxFileSize - 4), as_bytes("tail!")), file_too_large);
  EXPECT_FAILS(tree->setattr(file, {.size = kMaxFileSize + 1}), file_too_large);
  EXPECT_FAILS(tree->fallocate(file, FallocateMode::zero, FileOffset(kMaxFileSize), 1), file_too_large);
  reopen();
  EXPECT_EQ(std::pair(stat(file).size, stat(file).blocks), std::pair(kMaxFileSize, 1UL));
  EXPECT_EQ(read(file, kMaxFileSize - 6, 100), std::string("\0\0tail", 6));
  EXPECT_TRUE(read(file, 4, 3 * kMiB) == std::string(3 * kMiB, '\0'));
  EXPECT_EQ(must(tree->seek(file, FileOffset(4), SeekTarget::data)).value, kMaxFileSize - 4);
  remove("file");
  EXPECT_EQ(live_bytes(), 0U);
}

TEST_F(Files, SeekFindsDataAndHoles) {
  const InodeId file = make_file("file");
  fragment(file, kMaxAtomicExtents + 10, 1);
  const std::uint64_t dense = stat(file).size;
  write(file, 10'000, "data");
  ASSERT_OK(tree->setattr(file, {.size = 20'000}));
  const auto seek = [&](std::uint64_t from, SeekTarget to) { return tree->seek(file, FileOffset(from), to); };
  EXPECT_EQ(must(seek(0, SeekTarget::hole)).value, dense);
  EXPECT_EQ(must(seek(dense, SeekTarget::data)).value, 10'000U);
  EXPECT_EQ(must(seek(10'002, SeekTarget::data)).value, 10'002U);
  EXPECT_EQ(must(seek(15'000, SeekTarget::hole)).value, 15'000U);
  EXPECT_FAILS(seek(10'004, SeekTarget::data), no_such_device_or_address);
  EXPECT_FAILS(seek(20'000, SeekTarget::hole), no_such_device_or_address);
}

TEST_F(Files, FallocatePunchesZeroesAndChecksForRoom) {
  const InodeId file = make_file("file", "0123456789");
  ASSERT_OK(tree->fallocate(file, FallocateMode::punch, FileOffset(2), 2));
  ASSERT_OK(tree->fallocate(file, FallocateMode::punch, FileOffset(9), 100));
  ASSERT_OK(tree->fallocate(file, FallocateMode::allocate_keep_size, {}, 100));
  EXPECT_EQ(contents(file), std::string("01\0\00045678\0", 10));
  ASSERT_OK(tree->fallocate(file, FallocateMode::zero, FileOffset(5), 7));
  EXPECT_EQ(contents(file), std::string("01\0\0004", 5) + std::string(7, '\0'));
  ASSERT_OK(tree->fallocate(file, FallocateMode::allocate, {}, kMiB));
  EXPECT_EQ(stat(file).size, kMiB);
  EXPECT_EQ(live_bytes(), 3U);
  EXPECT_FAILS(tree->fallocate(file, FallocateMode::allocate, {}, kGiB), no_space_on_device);
  EXPECT_FAILS(tree->fallocate(file, FallocateMode::punch, {}, 0), invalid_argument);
}

TEST_F(Files, PreallocationNeedsNoRoomForWhatIsStored) {
  const std::string bytes = random_bytes(1, tree->statfs().free / 4 * 3);
  const InodeId file = make_file("file", bytes);
  EXPECT_OK(tree->fallocate(file, FallocateMode::allocate, {}, bytes.size() + 1));
  EXPECT_FAILS(tree->fallocate(file, FallocateMode::allocate, FileOffset(bytes.size()), bytes.size()),
               no_space_on_device);
}

TEST_F(Files, AppendsMergeSmallFilesPackAndLargeWritesAlign) {
  const InodeId log = make_file("log");
  for (std::uint64_t i = 0; i < 50; ++i) write(log, i * 101, random_bytes(i, 101));
  const InodeId small = make_file("small", random_bytes(1, 2 * kBlockSize));
  const InodeId large = make_file("large", random_bytes(2, 256 * kKiB));
  ASSERT_EQ(extents(log).size(), 1U);
  EXPECT_EQ(extents(small).front().location.offset, extents(log).front().location.end());
  EXPECT_EQ(extents(large).front().location.offset.value % kBlockSize, 0U);
}

TEST_F(Files, ACopySharesItsBytesUntilTheLastUserGoes) {
  std::string bytes = random_bytes(1, 100'000);
  const InodeId source = make_file("source", bytes);
  ASSERT_OK(tree->fallocate(source, FallocateMode::punch, FileOffset(1000), 1000));
  bytes.replace(1000, 1000, 1000, '\0');
  const InodeId copy = make_file("copy", std::string(5000, 'x'));
  EXPECT_EQ(must(tree->copy_range(source, {}, copy, {}, kGiB)), bytes.size());
  EXPECT_EQ(live_bytes(), 99'000U);
  write(source, 0, "changed");
  remove("source");
  EXPECT_TRUE(contents(copy) == bytes);
  EXPECT_EQ(live_bytes(), 99'000U);
  EXPECT_EQ(must(tree->copy_range(copy, FileOffset(100'000), copy, {}, 10)), 0U);
  EXPECT_FAILS(tree->copy_range(copy, {}, copy, FileOffset(9), 10), invalid_argument);
  EXPECT_FAILS(tree->copy_range(copy, {}, copy, FileOffset(kMaxFileSize), 10), file_too_large);
  remove("copy");
  EXPECT_EQ(live_bytes(), 0U);
}

TEST_F(Files, CopiesWritesAndPunchesCrossVeryManyExtents) {
  constexpr std::uint64_t kSize = 2 * kMaxAtomicExtents + 5;
  const InodeId source = make_file("source");
  fragment(source, kSize, 1);
  const InodeId copy = make_file("copy");
  for (FileOffset at; at.value < kSize;) {
    const std::uint64_t copied = must(tree->copy_range(source, at, copy, at, kSize));
    ASSERT_EQ(copied, std::min(kMaxAtomicExtents, kSize - at.value));
    at += copied;
  }
  EXPECT_TRUE(contents(copy) == contents(source));
  const std::string bytes = random_bytes(1, kSize);
  write(source, 0, bytes);
  ASSERT_OK(tree->fallocate(copy, FallocateMode::punch, {}, kSize));
  EXPECT_TRUE(contents(source) == bytes);
  EXPECT_EQ(stat(copy).blocks, 0U);
  EXPECT_EQ(live_bytes(), kSize);
}

}  // namespace
}  // namespace rcfs::test
