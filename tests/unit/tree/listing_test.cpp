// What listing costs in a directory that has lost many entries.
#include <rocksdb/perf_context.h>
#include <rocksdb/perf_level.h>

#include <algorithm>

#include "rcfs/fs/tree/listing_gaps.h"
#include "tree_fixture.h"

namespace rcfs::test {
namespace {

using Strings = std::vector<std::string>;

class Listing : public TreeFixture {
 protected:
  Strings list(std::size_t most = SIZE_MAX, DirectoryCookie from = kDotDotCookie) {
    Strings names;
    must(tree->readdir(kRootInode, from, [&](const DirectoryEntry& entry) {
      if (names.size() == most) return false;
      names.emplace_back(entry.name);
      return true;
    }));
    return names;
  }

  Strings make_files(std::size_t count) {
    Strings names;
    while (names.size() < count) make_file(names.emplace_back(std::to_string(next_name_++)));
    return names;
  }

 private:
  unsigned next_name_ = 0;
};

TEST_F(Listing, StartingAgainAfterEveryFewDeletionsStepsOverEachErasedRecordOnce) {
  constexpr std::size_t kFiles = 3000;
  constexpr std::size_t kBatch = 50;
  make_file("stays");
  make_files(kFiles);
  rocksdb::SetPerfLevel(rocksdb::PerfLevel::kEnableCount);
  std::uint64_t stepped_over = 0;
  std::size_t removed = 0;
  for (bool more = true; more;) {
    ASSERT_OK(tree->sync());  // moves the erasures into the catalog, which counts the steps
    rocksdb::get_perf_context()->Reset();
    const Strings names = list(1 + kBatch);
    stepped_over += rocksdb::get_perf_context()->internal_delete_skipped_count;
    for (std::size_t i = 1; i < names.size(); ++i, ++removed) remove(names[i]);
    more = names.size() > 1;
  }
  EXPECT_EQ(removed, kFiles);
  EXPECT_GE(stepped_over, kFiles / 2);
  EXPECT_LE(stepped_over, 2 * kFiles);
}

TEST_F(Listing, KnownGapsHideNoEntry) {
  Strings expected;
  for (std::size_t round = 0; round < 12; ++round) {
    std::ranges::move(make_files(120), std::back_inserter(expected));
    // At the start, in the middle and at the end.
    const auto first =
        expected.end() - static_cast<std::ptrdiff_t>(90 + (expected.size() - 90) * (round % 3) / 2);
    for (auto name = first; name != first + 90; ++name) remove(*name);
    expected.erase(first, first + 90);
    ASSERT_OK(tree->rename(kRootInode, expected.back(), kRootInode, expected.back() + "'"));
    expected.back() += "'";
    for (int again = 0; again < 2; ++again) ASSERT_EQ(list(), expected);
  }
  // From any place, in a gap or not.
  for (std::uint64_t from = kDotDotCookie.value; from < 12 * 120 + 10; ++from) {
    const Strings rest = list(SIZE_MAX, DirectoryCookie(from));
    const auto is_later = [&](const std::string& name) { return std::stoul(name) + 3 > from; };
    ASSERT_EQ(rest, Strings(std::ranges::find_if(expected, is_later), expected.end())) << from;
  }
}

TEST_F(Listing, ShowsAnEntryThatCheckRestoredInAGap) {
  const Strings names = make_files(100);
  for (const std::string& name : names) {
    if (name != "50") remove(name);
  }
  plant(listing_key({kRootInode, DirectoryCookie(53)}), std::nullopt);
  ASSERT_EQ(list(), Strings());
  EXPECT_GE(must(tree->check()).errors_mended, 1U);
  EXPECT_EQ(list(), Strings{"50"});
}

TEST(ListingGaps, AreJoinedKeptApartByDirectoryAndBounded) {
  ListingGaps gaps;
  const auto add = [&](std::uint64_t directory, std::uint64_t after, std::uint64_t last) {
    gaps.add(InodeId(directory), {DirectoryCookie(after), DirectoryCookie(last)});
  };
  add(2, 100, 200);
  add(2, 300, 400);
  add(2, 200, 310);
  EXPECT_EQ(gaps.next(InodeId(2), {})->after, DirectoryCookie(100));
  EXPECT_EQ(gaps.next(InodeId(2), {})->last, DirectoryCookie(400));
  EXPECT_FALSE(gaps.next(InodeId(2), DirectoryCookie(400)));
  EXPECT_FALSE(gaps.next(InodeId(1), {}));
  for (std::uint64_t directory = 3; directory < 20'000; ++directory) add(directory, 0, 100);
  EXPECT_FALSE(gaps.next(InodeId(2), {}));
}

}  // namespace
}  // namespace rcfs::test
