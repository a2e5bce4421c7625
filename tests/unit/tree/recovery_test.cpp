#include "tree_fixture.h"

namespace rcfs::test {
namespace {

using Recovery = TreeFixture;
using enum std::errc;

constexpr std::uint64_t kManyExtents = 2 * kMaxAtomicExtents + 100;

TEST_F(Recovery, ANamelessFileLivesUntilItsLastHold) {
  const CreatedFile created = must(tree->create(kRootInode, "file", 0644, {}));
  const InodeId file = created.attributes.id;
  ASSERT_OK(tree->lookup(kRootInode, "file"));
  remove("file");
  write(file, 0, "still here");
  tree->forget(file, 2);
  EXPECT_EQ(contents(file), "still here");
  tree->release(created.handle);
  EXPECT_FAILS(tree->lookup(file, "."), no_such_file_or_directory);
  EXPECT_EQ(live_bytes(), 0U);
  EXPECT_EQ(count_records(RecordKind::orphan), 0U);
}

TEST_F(Recovery, OrphansGoAfterACrashAndOnClose) {
  for (const bool crashing : {true, false}) {
    const InodeId file = make_file("file", "bytes");
    ASSERT_OK(tree->open_file(file));
    remove("file");
    ASSERT_OK(tree->sync());
    if (crashing) {
      crash();
    } else {
      reopen(OpenOptions::Mode::read_only);
    }
    EXPECT_FAILS(tree->getattr(file), no_such_file_or_directory);
    EXPECT_EQ(live_bytes(), 0U);
  }
}

TEST_F(Recovery, InodeNumbersAreNotReusedAndStaySmallOverCleanMounts) {
  InodeId last = make_file("first");
  reopen();
  EXPECT_EQ(make_file("second"), last.next());
  for (int round = 0; round < 3; ++round) {
    const InodeId lost = make_file(std::to_string(round));
    EXPECT_GT(lost, last);
    last = lost;
    crash();
  }
}

TEST_F(Recovery, VeryManyExtentsAreTruncatedAndDeleted) {
  const InodeId file = make_file("file");
  fragment(file, kManyExtents, 1);
  const std::string head = read(file, 0, 10);
  EXPECT_EQ(must(tree->setattr(file, {.size = 10})).blocks, 1U);
  ASSERT_OK(tree->setattr(file, {.size = kManyExtents}));
  EXPECT_TRUE(contents(file) == head + std::string(kManyExtents - 10, '\0'));
  fragment(file, kManyExtents, 1);
  remove("file");
  EXPECT_EQ(live_bytes(), 0U);
  EXPECT_EQ(count_records(RecordKind::extent) + count_records(RecordKind::orphan), 0U);
}

class HalfTrimmed : public TreeFixture {
 protected:
  // As the first transaction of a truncation leaves it.
  HalfTrimmed() {
    fragment(file, kManyExtents, 1);
    head = read(file, 0, 10);
    edit_inode(file, [](Inode& inode) {
      inode.size = 10;
      inode.trim_from = inode.end();
    });
    plant(orphan_key(file), "");
  }

  InodeId file = make_file("file");
  std::string head;
};

TEST_F(HalfTrimmed, TheNextOpenFinishes) {
  EXPECT_EQ(must(tree->check()).errors_found, 0U);
  EXPECT_EQ(read(file, 0, 100), head);
  ASSERT_OK(tree->sync());
  crash();
  EXPECT_EQ(live_bytes(), 10U);
  EXPECT_EQ(count_records(RecordKind::orphan), 0U);
}

TEST_F(HalfTrimmed, GrowingTheFileDoesNotBringOldBytesBack) {
  write(file, kManyExtents, "x");
  EXPECT_TRUE(contents(file) == head + std::string(kManyExtents - 10, '\0') + "x");
}

TEST_F(HalfTrimmed, DeletingTheFileFreesBothParts) {
  remove("file");
  EXPECT_EQ(live_bytes(), 0U);
}

TEST_F(Recovery, AReadOnlyTreeWritesNothing) {
  const InodeId file = make_file("file", "bytes");
  options.access_times = AccessTimes::always;
  reopen(OpenOptions::Mode::read_only);
  const std::uint64_t writes = disk_writes();
  EXPECT_EQ(contents(file), "bytes");
  EXPECT_FAILS(tree->write(file, {}, as_bytes("x")), read_only_file_system);
  EXPECT_FAILS(tree->mkdir(kRootInode, "new", 0755, {}), read_only_file_system);
  EXPECT_FAILS(tree->unlink(kRootInode, "file"), read_only_file_system);
  EXPECT_FALSE(must(tree->maintain()));
  reopen(OpenOptions::Mode::read_only);
  EXPECT_EQ(disk_writes(), writes);
}

TEST_F(Recovery, AReadOnlyPoolWithNoRootShowsAnEmptyOne) {
  plant(inode_key(kRootInode), std::nullopt);
  reopen(OpenOptions::Mode::read_only);
  EXPECT_EQ(stat(kRootInode).uid, options.root_uid);
  EXPECT_FAILS(tree->lookup(kRootInode, "any"), no_such_file_or_directory);
  std::vector<InodeId> listed;
  ASSERT_OK(tree->readdirplus(kRootInode, {}, [&](const DirectoryEntry&, const Attributes& attributes) {
    listed.push_back(attributes.id);
    return true;
  }));
  EXPECT_EQ(listed, (std::vector{kRootInode, kRootInode}));
}

TEST_F(Recovery, FaultsAreIoErrorsWithAMessage) {
  const InodeId file = make_file("file");
  const std::string good = *must(pool->view().get(inode_key(file)));
  plant(inode_key(file), "\xff");
  EXPECT_TRUE(failed_with(tree->lookup(kRootInode, "file"), io_error, "malformed inode"));
  plant(inode_key(file), std::nullopt);
  EXPECT_TRUE(failed_with(tree->lookup(kRootInode, "file"), io_error, "rcfs scrub"));
  plant(inode_key(file), good);
}

TEST_F(Recovery, AFileMadeWithoutANameSurvivesACrashOnlyIfItGotOne) {
  const auto make = [&](std::string_view bytes) {
    const InodeId file = must(tree->create_nameless(kRootInode, 0600, {})).attributes.id;
    write(file, 0, bytes);
    return file;
  };
  const InodeId nameless = make("lost");
  const InodeId named = make("kept");
  const InodeId removed = make("removed");
  ASSERT_OK(tree->link(named, kRootInode, "named"));
  ASSERT_OK(tree->link(removed, kRootInode, "removed"));
  remove("removed");
  EXPECT_FAILS(tree->link(removed, kRootInode, "again"), no_such_file_or_directory);
  EXPECT_EQ(must(tree->check()).errors_found, 0U);
  EXPECT_EQ(tree->inode_count(), 4U);
  ASSERT_OK(tree->sync());
  crash();
  EXPECT_FAILS(tree->getattr(nameless), no_such_file_or_directory);
  EXPECT_EQ(contents(find("named")), "kept");
  EXPECT_EQ(live_bytes(), 4U);
  EXPECT_EQ(tree->inode_count(), 2U);
}

}  // namespace
}  // namespace rcfs::test
