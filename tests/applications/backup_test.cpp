// Programs that copy a tree with all its metadata, onto the mount and off it again.
#include "rcfs/base/types.h"
#include "rcfs/tests/applications/workbench.h"

namespace rcfs::test {
namespace {

// The original is "tree" in the scratch directory, and each test copies it to "tree" on the mount.
class Backups : public Workbench {
 protected:
  Backups() {
    FileSet().add_small(scaled(100)).add("large", 3 * kMiB).write_to(pool.scratch() / "tree");
    shell("make-awkward-tree tree");
  }

  void expect_faithful(const Path& copy) {
    shell("describe-tree tree >wanted; describe-tree '" + copy.string() + "' | diff -a wanted -");
    EXPECT_LT(stat_of(copy / "sparse").st_blocks * S_BLKSIZE, stat_of(copy / "sparse").st_size / 2);
  }

  // By these a backup program knows that it need not read a file again.
  std::string identities() { return shell(R"(find "$POOL" -printf '%p %i %C@ %T@\n' | sort)"); }

  void expect_copy_outlasts_a_backend() {
    const std::string before = identities();
    expect_faithful(pool / "tree");
    remount_degraded();
    EXPECT_EQ(identities(), before);
    expect_faithful(pool / "tree");
  }
};

class Rsync : public Backups, public ::testing::WithParamInterface<const char*> {
 protected:
  // Yields the itemised changes. Times are compared to the nanosecond.
  std::string rsync(const std::string& arguments) {
    return shell(std::string("rsync -aHAX --sparse --delete --itemize-changes --modify-window=-1 ") +
                 GetParam() + " " + arguments);
  }
};

TEST_P(Rsync, FindsNothingToDoTheSecondTime) {
  EXPECT_NE(rsync(R"(tree "$POOL")"), "");
  const std::string before = identities();
  pool.remount();
  EXPECT_EQ(rsync(R"(--dry-run --checksum tree "$POOL")"), "");
  EXPECT_EQ(rsync(R"(tree "$POOL")"), "");
  EXPECT_EQ(identities(), before);

  shell(R"(
    cd tree
    echo changed | dd of=large bs=1000 seek=1000 conv=notrunc status=none
    echo more | tee -a first-name >>read-only/file
    touch -d 2001-01-01 large first-name
    setfacl -x u:1234 masked
    setfattr -x user.text shared
    rm -r folder0001 shared/second-name
  )");
  EXPECT_NE(rsync(R"(--no-whole-file tree "$POOL")"), "");
  expect_copy_outlasts_a_backend();
  EXPECT_EQ(rsync(R"(--dry-run --checksum tree "$POOL")"), "");
  rsync(R"("$POOL/tree" back)");
  expect_faithful(pool.scratch() / "back/tree");
}

INSTANTIATE_TEST_SUITE_P(Backups, Rsync, ::testing::Values("--no-inplace", "--inplace"),
                         [](const auto& test) { return test.index == 0 ? "by_rename" : "in_place"; });

TEST_F(Backups, TarExtractsComparesAndArchives) {
  const std::string tar = "tar --format=posix --xattrs --xattrs-include='*' --acls --sparse --numeric-owner ";
  shell(tar + R"(-cf "$POOL/tree.tar" tree)");
  shell(tar + R"(-xf "$POOL/tree.tar" -C "$POOL")");
  expect_copy_outlasts_a_backend();
  EXPECT_EQ(shell(tar + R"(--compare -f "$POOL/tree.tar" -C "$POOL")"), "");
  shell("mkdir back; " + tar + R"(-c -C "$POOL" tree | )" + tar + "-x -C back");
  expect_faithful(pool.scratch() / "back/tree");
}

// cp sets a file's times while its bytes are still in the kernel's cache.
TEST_F(Backups, CpAndMvKeepEverything) {
  shell(R"(
    cp -a tree outside
    mv outside "$POOL/moved"
    mkdir "$POOL/folder"
    cp -a "$POOL/moved" "$POOL/folder/tree"
    mv "$POOL/folder/tree" "$POOL"
    rm -r "$POOL/moved"
  )");
  expect_copy_outlasts_a_backend();
}

TEST_F(Backups, BorgChecksAndRestoresAndKnowsUnchangedFiles) {
  shell(R"(
    touch -d 1971-01-01 tree/ancient tree/future  # borg keeps only dates from 1970 to 2038
    export BORG_REPO=$POOL/repository
    borg init --encryption=none
    borg create --numeric-ids ::outside tree
    cd "$POOL"
    borg extract --numeric-ids --sparse ::outside
    touch newest  # borg never trusts the file that changed last
    borg create --numeric-ids ::inside tree newest
  )");
  expect_copy_outlasts_a_backend();
  EXPECT_EQ(shell(R"(
    export BORG_REPO=$POOL/repository
    borg check --verify-data
    (cd "$POOL" && borg create --numeric-ids --list --filter=AME ::again tree 2>&1)
    mkdir back
    cd back
    borg extract --numeric-ids --sparse ::again
  )"),
            "");
  expect_faithful(pool.scratch() / "back/tree");
}

}  // namespace
}  // namespace rcfs::test
