#include "rcfs/fs/tree/records.h"

#include <sys/stat.h>

#include <random>

#include "rcfs/fs/tree/open_files.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::test {
namespace {

Inode sample_file() {
  Inode inode;
  inode.id = InodeId(70'000);
  inode.mode = S_IFREG | 0644;
  inode.links = 1;
  inode.uid = inode.gid = 1000;
  inode.accessed = inode.modified = inode.changed = {1'800'000'000, 999'999'999};
  inode.slot = {InodeId(300), DirectoryCookie(17)};
  inode.size = inode.stored = 14'000;
  return inode;
}

const Entry kEntry{{InodeId(300), DirectoryCookie(17)}, "name\xff.h", InodeId(70'000), S_IFREG};
const Extent kExtent{InodeId(70'000), FileOffset(0), {StripeId(900), PayloadOffset(5'000'000), 14'000}};

TEST(Records, RoundTrip) {
  Inode inode = sample_file();
  inode.accessed = {INT64_MIN, 1};
  inode.changed = {INT64_MAX, 2};
  inode.stored = 5;
  inode.trim_from = FileOffset(kMaxFileSize - 1);
  inode.xattr_names = 7;
  EXPECT_EQ(must(decode_inode(inode_key(inode.id), encode_inode(inode))), inode);
  EXPECT_EQ(must(decode_name(name_key(kEntry.slot.directory, kEntry.name), encode_name(kEntry))), kEntry);
  EXPECT_EQ(must(decode_listing(listing_key(kEntry.slot), encode_listing(kEntry))), kEntry);
  EXPECT_EQ(must(decode_extent(extent_key(kExtent.inode, kExtent.end()), encode_extent(kExtent))), kExtent);
  EXPECT_EQ(must(decode_back_reference(back_reference_key(kExtent), encode_back_reference(kExtent))),
            kExtent);
  EXPECT_EQ(must(decode_link(link_key({kEntry.child, kEntry.slot}), "")).slot, kEntry.slot);
}

TEST(Records, ASmallFileTakesFewBytes) {
  const std::string all = inode_key(kEntry.child) + encode_inode(sample_file()) +
                          name_key(kEntry.slot.directory, kEntry.name) + encode_name(kEntry) +
                          listing_key(kEntry.slot) + encode_listing(kEntry) +
                          extent_key(kExtent.inode, kExtent.end()) + encode_extent(kExtent) +
                          back_reference_key(kExtent) + encode_back_reference(kExtent);
  EXPECT_LE(all.size(), 100U);
}

TEST(Records, KeysSortAsTheirNumbers) {
  std::string previous;
  for (const std::uint64_t end : {0UL, 1UL, 255UL, 256UL, 65'535UL, 65'536UL, 1UL << 56U, kMaxFileSize}) {
    const std::string key = extent_key(InodeId(255), FileOffset(end));
    EXPECT_LT(previous, key);
    EXPECT_LT(key, keys_of(RecordKind::extent, 255).limit);
    previous = key;
  }
}

TEST(Records, RefuseWhatCannotBe) {
  constexpr auto kBad = std::errc::bad_message;
  EXPECT_TRUE(
      failed_with(decode_extent(extent_key(kExtent.inode, FileOffset(9)), encode_extent(kExtent)), kBad));
  EXPECT_TRUE(failed_with(decode_name(name_key(kRootInode, "a/b"), encode_name(kEntry)), kBad));
  EXPECT_TRUE(failed_with(decode_orphan(orphan_key(InodeId(0)), ""), kBad));
  EXPECT_TRUE(failed_with(decode_orphan(std::string("o\2\0\5", 4), ""), kBad));
  EXPECT_TRUE(failed_with(decode_orphan(inode_key(kRootInode), ""), kBad));
  Inode inode = sample_file();
  const std::string good = encode_inode(inode);
  for (std::size_t size = 0; size < good.size(); ++size) {
    EXPECT_TRUE(failed_with(decode_inode(inode_key(inode.id), good.substr(0, size)), kBad));
  }
  inode.trim_from = FileOffset(inode.size - 1);
  EXPECT_TRUE(failed_with(decode_inode(inode_key(inode.id), encode_inode(inode)), kBad));
}

TEST(Records, AGarbledInodeIsRefusedOrSurvivesAnotherRoundTrip) {
  std::mt19937_64 random(1);
  const std::string key = inode_key(kRootInode);
  for (int round = 0; round < 20'000; ++round) {
    std::string value = encode_inode(sample_file());
    for (int i = 0; i < 2; ++i) value[random() % value.size()] = static_cast<char>(random());
    if (const Result<Inode> inode = decode_inode(key, value)) {
      ASSERT_EQ(must(decode_inode(key, encode_inode(*inode))), *inode);
    }
  }
}

TEST(ReadAhead, GrowsAlongAReorderedSequenceWithoutGapOrRepeat) {
  constexpr std::uint64_t kRequest = 128 * kKiB;
  ReadAhead ahead;
  std::vector<FileRange> fetches;
  for (std::uint64_t group = 0; group < 400; group += 4) {
    for (const std::uint64_t i : {1U, 0U, 3U, 2U}) {
      const FileRange range = ahead.advance(FileOffset((group + i) * kRequest), kRequest);
      if (!range.empty()) fetches.push_back(range);
    }
  }
  ASSERT_GT(fetches.size(), 2U);
  EXPECT_LT(fetches.size(), 50U);
  EXPECT_LE(fetches.front().to - fetches.front().from, 1 * kMiB);
  for (std::size_t i = 1; i < fetches.size(); ++i) EXPECT_EQ(fetches[i].from, fetches[i - 1].to);
  EXPECT_GE(fetches.back().to.value, 400 * kRequest + ReadAhead::kLargestWindow / 2);
  EXPECT_LE(fetches.back().to.value, 400 * kRequest + ReadAhead::kLargestWindow);
}

TEST(ReadAhead, IsSharedAmongThoseWhoReadAtOnce) {
  OpenFiles files;
  std::vector<HandleId> handles(8);
  for (HandleId& handle : handles) handle = files.add(kRootInode);
  std::uint64_t at = 0;
  const auto furthest_ahead = [&] {
    std::uint64_t furthest = 0;
    for (int step = 0; step < 100; ++step, at += kMiB) {
      for (const HandleId handle : handles) {
        const FileRange ahead = files.note_read(handle, FileOffset(at), kMiB)->ahead;
        if (step > 50 && !ahead.empty()) furthest = std::max(furthest, ahead.to.value - at - kMiB);
      }
    }
    return furthest;
  };
  EXPECT_EQ(furthest_ahead(), 2 * ReadAhead::kLargestWindow / 8);
  handles.resize(1);
  EXPECT_EQ(furthest_ahead(), ReadAhead::kLargestWindow);
}

TEST(ReadAhead, FetchesNothingForRandomReads) {
  std::mt19937_64 random(2);
  ReadAhead ahead;
  for (int i = 0; i < 10'000; ++i) {
    ASSERT_TRUE(ahead.advance(FileOffset(random() % 100'000 * kBlockSize), kBlockSize).empty());
  }
}

}  // namespace
}  // namespace rcfs::test
