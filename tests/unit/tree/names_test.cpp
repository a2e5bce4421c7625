#include <sys/stat.h>

#include <algorithm>

#include "tree_fixture.h"

namespace rcfs::test {
namespace {

using Names = TreeFixture;
using Strings = std::vector<std::string>;
using enum std::errc;

TEST_F(Names, TheRootTakesItsOwnerFromTheOptionsOnlyOnce) {
  const Attributes root = stat(kRootInode);
  EXPECT_EQ(root.mode, S_IFDIR | options.root_mode);
  EXPECT_EQ(root.uid, options.root_uid);
  EXPECT_EQ(root.links, 2U);
  options.root_uid = 99;
  reopen();
  EXPECT_EQ(stat(kRootInode), root);
}

TEST_F(Names, EveryTypeSurvivesAReopen) {
  std::vector<Attributes> made;
  for (const std::uint32_t type : std::vector<std::uint32_t>{S_IFREG, S_IFCHR, S_IFBLK, S_IFIFO, S_IFSOCK}) {
    made.push_back(
        must(tree->mknod(kRootInode, std::to_string(made.size()), type | 04777, 0x1234, {5, 6, 022})));
    EXPECT_EQ(made.back().mode, type | 04755);
    EXPECT_EQ(made.back().device, type == S_IFCHR || type == S_IFBLK ? 0x1234U : 0U);
  }
  const std::string target(kMaxSymlinkLength, 't');
  made.push_back(must(tree->symlink(kRootInode, "5", target, {5, 6, 077})));
  EXPECT_EQ(made.back().mode, S_IFLNK | 0777U);
  EXPECT_EQ(made.back().size, target.size());
  reopen();
  for (std::size_t i = 0; i < made.size(); ++i)
    EXPECT_EQ(must(tree->lookup(kRootInode, std::to_string(i))), made[i]);
  EXPECT_EQ(must(tree->readlink(made.back().id)), target);
  EXPECT_FAILS(tree->readlink(made.front().id), invalid_argument);
}

TEST_F(Names, MakingRefusesAsExt4Does) {
  const InodeId file = make_file("file");
  EXPECT_OK(tree->mkdir(kRootInode, std::string(kMaxNameLength, '\xff'), 0755, {}));
  EXPECT_FAILS(tree->mkdir(kRootInode, std::string(kMaxNameLength + 1, 'n'), 0755, {}), filename_too_long);
  EXPECT_FAILS(tree->lookup(kRootInode, std::string(kMaxNameLength + 1, 'n')), filename_too_long);
  EXPECT_FAILS(tree->mkdir(kRootInode, "a/b", 0755, {}), invalid_argument);
  EXPECT_FAILS(tree->mkdir(kRootInode, std::string("a\0b", 3), 0755, {}), invalid_argument);
  EXPECT_FAILS(tree->mkdir(kRootInode, "", 0755, {}), no_such_file_or_directory);
  EXPECT_FAILS(tree->mkdir(kRootInode, "..", 0755, {}), file_exists);
  EXPECT_FAILS(tree->create(kRootInode, "file", 0644, {}), file_exists);
  EXPECT_FAILS(tree->create(file, "x", 0644, {}), not_a_directory);
  EXPECT_FAILS(tree->create(InodeId(9999), "x", 0644, {}), no_such_file_or_directory);
  EXPECT_FAILS(tree->mknod(kRootInode, "x", S_IFDIR, 0, {}), operation_not_permitted);
  EXPECT_FAILS(tree->mknod(kRootInode, "x", S_IFMT, 0, {}), invalid_argument);
  EXPECT_FAILS(tree->symlink(kRootInode, "x", "", {}), no_such_file_or_directory);
  EXPECT_FAILS(tree->symlink(kRootInode, "x", std::string(kMaxSymlinkLength + 1, 't'), {}),
               filename_too_long);
  EXPECT_FAILS(tree->link(kRootInode, kRootInode, "x"), operation_not_permitted);
  EXPECT_FAILS(tree->link(file, kRootInode, "file"), file_exists);
}

TEST_F(Names, RemovingRefusesAsExt4Does) {
  const InodeId directory = make_directory("directory");
  make_file("file", "", directory);
  EXPECT_FAILS(tree->unlink(kRootInode, "none"), no_such_file_or_directory);
  EXPECT_FAILS(tree->unlink(kRootInode, "directory"), is_a_directory);
  EXPECT_FAILS(tree->rmdir(kRootInode, "directory"), directory_not_empty);
  EXPECT_FAILS(tree->rmdir(directory, "file"), not_a_directory);
  EXPECT_FAILS(tree->rmdir(directory, "."), invalid_argument);
  ASSERT_OK(tree->unlink(directory, "file"));
  ASSERT_OK(tree->lookup(kRootInode, "directory"));
  ASSERT_OK(tree->rmdir(kRootInode, "directory"));
  EXPECT_EQ(stat(directory).links, 0U);
  EXPECT_EQ(stat(kRootInode).links, 2U);
  EXPECT_FAILS(tree->create(directory, "late", 0644, {}), no_such_file_or_directory);
}

TEST_F(Names, DotsLeadToTheInodeAndItsParent) {
  const InodeId outer = make_directory("outer");
  const InodeId inner = make_directory("inner", outer);
  const InodeId file = make_file("file");
  EXPECT_EQ(find(".", file), file);
  EXPECT_EQ(find("..", inner), outer);
  EXPECT_EQ(find(".."), kRootInode);
  ASSERT_OK(tree->rename(outer, "inner", kRootInode, "inner"));
  EXPECT_EQ(find("..", inner), kRootInode);
  EXPECT_EQ(stat(outer).links, 2U);
  EXPECT_EQ(stat(kRootInode).links, 4U);
}

TEST_F(Names, HardLinksAreCountedUpToTheLimit) {
  const InodeId file = make_file("a", "bytes");
  EXPECT_EQ(must(tree->link(file, kRootInode, "b")).links, 2U);
  ASSERT_OK(tree->unlink(kRootInode, "a"));
  EXPECT_EQ(contents(find("b")), "bytes");
  edit_inode(file, [](Inode& inode) { inode.links = kMaxHardLinks; });
  EXPECT_FAILS(tree->link(file, kRootInode, "c"), too_many_links);
  edit_inode(file, [](Inode& inode) { inode.links = 1; });
  ASSERT_OK(tree->unlink(kRootInode, "b"));
  EXPECT_FAILS(tree->link(file, kRootInode, "c"), no_such_file_or_directory);
}

TEST_F(Names, ASetgidDirectoryPassesOnItsGroup) {
  const InodeId shared = make_directory("shared");
  ASSERT_OK(tree->setattr(shared, {.mode = 02775, .gid = 50}));
  const Attributes file = must(tree->mknod(shared, "file", 0644, 0, {1, 2, 0}));
  const Attributes below = must(tree->mkdir(shared, "below", 0755, {1, 2, 0}));
  EXPECT_EQ(std::pair(file.gid, file.mode), std::pair(50U, S_IFREG | 0644U));
  EXPECT_EQ(std::pair(below.gid, below.mode), std::pair(50U, S_IFDIR | 02755U));
}

TEST_F(Names, ChangesStampTheDirectoryAndTheChild) {
  const InodeId file = make_file("a");
  const Attributes before = stat(file);
  seconds += 10;
  ASSERT_OK(tree->rename(kRootInode, "a", kRootInode, "b"));
  EXPECT_EQ(stat(kRootInode).modified, tree->now());
  EXPECT_EQ(stat(kRootInode).changed, tree->now());
  EXPECT_EQ(stat(file).changed, tree->now());
  EXPECT_EQ(stat(file).modified, before.modified);
}

TEST_F(Names, RenameRefusesAsExt4Does) {
  const InodeId top = make_directory("top");
  const InodeId deep = make_directory("deep", make_directory("middle", top));
  make_directory("empty");
  make_file("file");
  make_file("leaf", "", deep);
  const InodeId root = kRootInode;
  EXPECT_FAILS(tree->rename(root, "none", root, "x"), no_such_file_or_directory);
  EXPECT_FAILS(tree->rename(root, "file", root, "x", RenameMode::exchange), no_such_file_or_directory);
  EXPECT_FAILS(tree->rename(root, "file", deep, "leaf", RenameMode::no_replace), file_exists);
  EXPECT_FAILS(tree->rename(root, "file", root, "empty"), is_a_directory);
  EXPECT_FAILS(tree->rename(root, "empty", root, "file"), not_a_directory);
  EXPECT_FAILS(tree->rename(root, "empty", root, "top"), directory_not_empty);
  EXPECT_FAILS(tree->rename(root, "top", deep, "x"), invalid_argument);
  EXPECT_FAILS(tree->rename(root, "top", top, "x"), invalid_argument);
  EXPECT_FAILS(tree->rename(deep, "leaf", root, "top"), directory_not_empty);
  EXPECT_FAILS(tree->rename(deep, "leaf", root, "top", RenameMode::exchange), invalid_argument);
  EXPECT_FAILS(tree->rename(top, "..", root, "x"), device_or_resource_busy);
}

TEST_F(Names, RenameReplacesExchangesAndLeavesTwinsAlone) {
  const InodeId outer = make_directory("outer");
  const InodeId inner = make_directory("inner", outer);
  const InodeId first = make_file("first");
  const InodeId second = make_file("second");
  ASSERT_OK(tree->rename(kRootInode, "first", kRootInode, "second"));
  EXPECT_FAILS(tree->getattr(second), no_such_file_or_directory);
  ASSERT_OK(tree->link(first, kRootInode, "twin"));
  ASSERT_OK(tree->rename(kRootInode, "twin", kRootInode, "second"));
  EXPECT_EQ(stat(first).links, 2U);
  ASSERT_OK(tree->rename(kRootInode, "twin", outer, "inner", RenameMode::exchange));
  EXPECT_EQ(find("twin"), inner);
  EXPECT_EQ(find("inner", outer), first);
  EXPECT_EQ(stat(outer).links, 2U);
  ASSERT_OK(tree->rename(kRootInode, "outer", kRootInode, "twin"));
  EXPECT_EQ(stat(kRootInode).links, 3U);
}

TEST_F(Names, AListingMeetsEachEntryOnceWhileTheDirectoryChanges) {
  Strings expected{".", ".."};
  for (int i = 0; i < 40; ++i) {
    make_file(std::to_string(i));
    if (i != 30) expected.push_back(std::to_string(i));
  }
  Strings seen;
  for (DirectoryCookie cookie; seen.size() < 100;) {
    const std::size_t before = seen.size();
    ASSERT_OK(tree->readdir(kRootInode, cookie, [&](const DirectoryEntry& entry) {
      if (seen.size() > before) return false;
      seen.emplace_back(entry.name);
      cookie = entry.next;
      return true;
    }));
    if (seen.size() == before) break;
    if (before < 2) continue;
    if (before == 5) remove("30");
    if (before % 2 == 0) {
      remove(seen.back());
    } else {
      ASSERT_OK(tree->rename(kRootInode, seen.back(), kRootInode, "renamed " + seen.back()));
    }
  }
  EXPECT_EQ(seen, expected);
}

TEST_F(Names, ReaddirplusHoldsOnlyWhatWasTaken) {
  const InodeId directory = make_directory("directory");
  const InodeId taken = make_file("taken", "12345", directory);
  const InodeId refused = make_file("refused", "", directory);
  std::vector<Attributes> offered;
  ASSERT_OK(tree->readdirplus(directory, {}, [&](const DirectoryEntry& entry, const Attributes& attributes) {
    offered.push_back(attributes);
    return entry.name != "refused";
  }));
  EXPECT_EQ(offered, (std::vector{stat(directory), stat(kRootInode), stat(taken), stat(refused)}));
  remove("taken", directory);
  remove("refused", directory);
  ASSERT_OK(tree->rmdir(kRootInode, "directory"));
  EXPECT_OK(tree->getattr(taken));
  EXPECT_FAILS(tree->getattr(refused), no_such_file_or_directory);
  EXPECT_FAILS(tree->getattr(directory), no_such_file_or_directory);
}

TEST_F(Names, AWhiteoutTakesTheOldName) {
  const InodeId file = make_file("old");
  make_file("replaced");
  const Caller caller{.uid = 5, .gid = 6, .umask = 0};
  EXPECT_FAILS(tree->rename(kRootInode, "old", kRootInode, "replaced", RenameMode::exchange, caller),
               invalid_argument);
  EXPECT_FAILS(tree->rename(kRootInode, "old", kRootInode, "replaced", RenameMode::no_replace, caller),
               file_exists);
  ASSERT_OK(tree->rename(kRootInode, "old", kRootInode, "new", RenameMode::no_replace, caller));
  ASSERT_OK(tree->rename(kRootInode, "new", kRootInode, "replaced", RenameMode::replace, caller));
  reopen();
  EXPECT_EQ(find("replaced"), file);
  for (const char* name : {"old", "new"}) {
    const Attributes whiteout = stat(find(name));
    EXPECT_EQ(std::tuple(whiteout.mode, whiteout.device, whiteout.links, whiteout.uid),
              std::tuple(S_IFCHR, 0, 1, 5));
  }
  EXPECT_EQ(tree->inode_count(), 4U);
}

}  // namespace
}  // namespace rcfs::test
