#include <sys/stat.h>

#include <algorithm>

#include "tree_fixture.h"

namespace rcfs::test {
namespace {

using Snapshot = std::vector<std::pair<std::string, std::string>>;

class Check : public TreeFixture {
 protected:
  Check() {
    must(tree->link(file, kRootInode, "twin"));
    must(tree->setxattr(file, "user.a", "value"));
    must(tree->copy_range(file, FileOffset(100), make_file("copy"), {}, 500));
    original = snapshot();
  }

  Snapshot snapshot() {
    Snapshot records;
    must(pool->view().scan("a", "{", [&](std::string_view key, std::string_view value) {
      records.emplace_back(key, value);
      return true;
    }));
    return records;
  }

  void expect_mended() {
    const CheckReport report = must(tree->check());
    EXPECT_GE(report.errors_found, 1U);
    EXPECT_EQ(report.errors_mended, report.errors_found);
    EXPECT_EQ(snapshot(), original) << testing::PrintToString(report.problems);
  }

  void expect_only_reported(std::string_view problem) {
    consistent = false;
    const Snapshot before = snapshot();
    const CheckReport report = must(tree->check());
    EXPECT_EQ(report.errors_mended, 0U);
    const std::string problems = testing::PrintToString(report.problems);
    EXPECT_TRUE(problems.contains(problem)) << problems;
    EXPECT_EQ(snapshot(), before);
  }

  InodeId outer = make_directory("outer");
  InodeId inner = make_directory("inner", outer);
  InodeId file = make_file("file", random_bytes(1, 3000), inner);
  Snapshot original;
};

TEST_F(Check, RestoresAnyLostRecordThatTheOthersImply) {
  std::size_t restored = 0;
  for (const auto& [key, value] : original) {
    if (!std::string_view("bdls").contains(key.front())) continue;
    SCOPED_TRACE(testing::PrintToString(key));
    plant(key, std::nullopt);
    expect_mended();
    ++restored;
  }
  EXPECT_EQ(restored, 13U);
}

TEST_F(Check, MendsTheCountsOfAnInode) {
  const std::vector<std::pair<InodeId, std::function<void(Inode&)>>> edits{
      {file, [](Inode& inode) { inode.links = 0; }},
      {file, [](Inode& inode) { inode.links = 3; }},
      {file, [](Inode& inode) { inode.stored = 1; }},
      {file, [](Inode& inode) { inode.xattr_names = 0; }},
      {outer, [](Inode& inode) { inode.entries = 0; }},
      {outer, [](Inode& inode) { inode.links = 2; }},
      {outer, [](Inode& inode) { inode.last_cookie = kDotDotCookie; }},
      {inner, [](Inode& inode) { inode.slot->directory = kRootInode; }},
  };
  for (const auto& [id, edit] : edits) {
    edit_inode(id, edit);
    expect_mended();
  }
}

TEST_F(Check, RemovesStrayRecords) {
  const InodeId gone(5000);
  const Entry entry{{outer, DirectoryCookie(50)}, "stray", gone, S_IFREG};
  const Extent extent{file, FileOffset(9000), {StripeId(1), {}, 10}};
  const Snapshot strays{{name_key(outer, entry.name), encode_name(entry)},
                        {listing_key(entry.slot), encode_listing(entry)},
                        {link_key({file, entry.slot}), ""},
                        {back_reference_key(extent), encode_back_reference(extent)},
                        {xattr_key(gone, "user.a"), ""},
                        {orphan_key(file), ""},
                        {"o", ""}};
  for (const auto& [key, value] : strays) {
    plant(key, value);
    expect_mended();
  }
}

TEST_F(Check, RaisesTheInodeCounter) {
  reopen();
  original = snapshot();
  plant(inode_ceiling_key(), std::nullopt);
  expect_mended();
}

TEST_F(Check, OnlyReportsOnAReadOnlyPool) {
  edit_inode(file, [](Inode& inode) { inode.links = 3; });
  reopen(OpenOptions::Mode::read_only);
  expect_only_reported("wrong count");
}

TEST_F(Check, ReportsAnExtentPastTheEnd) {
  edit_inode(file, [](Inode& inode) { inode.size = 10; });
  expect_only_reported("past its end");
}

TEST_F(Check, ReportsAMalformedInodeAndKeepsItsNames) {
  plant(inode_key(file), "\xff");
  expect_only_reported("malformed inode");
}

TEST_F(Check, KeepsAFileThatLostEveryName) {
  const InodeId copy = find("copy");
  edit_inode(copy, [&](Inode& inode) { inode.slot.reset(); });
  const Entry entry =
      must(decode_name(name_key(kRootInode, "copy"), *must(pool->view().get(name_key(kRootInode, "copy")))));
  plant(name_key(kRootInode, "copy"), std::nullopt);
  plant(listing_key(entry.slot), std::nullopt);
  edit_inode(kRootInode, [](Inode& root) { --root.entries; });
  expect_only_reported("has no name");
}

TEST_F(Check, ReportsALoopOfDirectories) {
  // With its way up hidden, rename lets `outer` be moved below itself.
  std::optional<Slot> way_up;
  edit_inode(inner, [&](Inode& inode) { way_up = std::exchange(inode.slot, std::nullopt); });
  ASSERT_OK(tree->rename(kRootInode, "outer", inner, "outer"));
  edit_inode(inner, [&](Inode& inode) { inode.slot = way_up; });
  expect_only_reported("its own ancestor");
  make_directory("other");
  EXPECT_TRUE(
      failed_with(tree->rename(kRootInode, "other", inner, "other"), std::errc::io_error, "ancestor"));
}

TEST_F(Check, ReportsLiveBytesThatNoFileUses) {
  Transaction transaction = must(pool->begin(Purpose::grow, 4));
  ASSERT_OK(transaction.append(as_bytes("leak"), false));
  transaction.commit();
  expect_only_reported("counts 3004 live bytes, but files use 3000");
}

TEST_F(Check, ReportsUsedBytesThatThePoolHoldsForDead) {
  const std::vector<Location> runs{extents(file).front().location, extents(find("copy")).front().location};
  Transaction transaction = must(pool->begin(Purpose::shrink));
  for (const Location& run : runs) ASSERT_OK(transaction.release(run));
  transaction.commit();
  expect_only_reported("counts 0 live bytes");
}

TEST_F(Check, StopsWhenAsked) {
  EXPECT_FAILS(tree->check([] { return false; }), std::errc::operation_canceled);
}

TEST_F(Check, MendsTheCountOfInodes) {
  for (const std::optional<std::string>& value :
       {std::optional(encode_inode_count(99)), std::optional<std::string>("\xff"),
        std::optional<std::string>()}) {
    plant(inode_count_key(), value);
    reopen();
    original = snapshot();
    std::erase_if(original, [](const auto& record) { return record.first == inode_count_key(); });
    original.emplace_back(inode_count_key(), encode_inode_count(4));
    std::ranges::sort(original);
    expect_mended();
    EXPECT_EQ(tree->inode_count(), 5U);
  }
}

}  // namespace
}  // namespace rcfs::test
