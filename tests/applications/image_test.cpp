// The kernel as the program: filesystems that are stacked on the mount.
#include <sys/mount.h>

#include "rcfs/base/types.h"
#include "rcfs/tests/applications/workbench.h"

namespace rcfs::test {
namespace {

// What is stacked goes on "stack" in the scratch directory.
class Stacked : public Workbench {
 protected:
  Stacked() { std::filesystem::create_directory(stack); }
  void TearDown() override { ::umount2(stack.c_str(), MNT_DETACH); }

  const Path stack = pool.scratch() / "stack";
  const FileSet files = FileSet().add_small(scaled(100)).add("large", 3 * kMiB);
};

class Ext4Image : public Stacked {
 protected:
  void attach() { shell(R"(mount -o loop "$POOL/image" stack)"); }

  // The loop device lets go of the image a moment after the unmount.
  void detach_and_check() {
    shell("umount stack");
    ASSERT_TRUE(eventually([&] { return shell(R"(losetup --associated "$POOL/image")").empty(); }));
    shell(R"(e2fsck -fn "$POOL/image")");
  }

  std::uint64_t used_bytes() { return pool.status().number("used_bytes"); }
};

TEST_F(Ext4Image, IsUsedTrimmedAndChecked) {
  shell(
      R"(truncate -s $((64 * SCALE))M "$POOL/image" && mkfs.ext4 -q -b 4096 -E lazy_itable_init=0 "$POOL/image")");
  attach();
  files.write_to(stack / "kept");
  FileSet().add("file", 16 * kMiB).write_to(stack / "dropped");
  shell("sync -f stack");
  const std::uint64_t before = used_bytes();
  shell("rm -r stack/dropped && sync -f stack && fstrim stack");
  EXPECT_TRUE(eventually([&] { return used_bytes() + 15 * kMiB < before; }));
  detach_and_check();

  remount_degraded();
  attach();
  EXPECT_TRUE(files.found_in(stack / "kept"));
  files.write_to(stack / "later");
  detach_and_check();
}

TEST_F(Stacked, OverlayfsCopiesUpFromTheMount) {
  files.write_to(pool / "lower");
  shell(R"(setfattr -n user.note -v kept "$POOL/lower/large")");
  remount_degraded();
  shell(R"(
    mkdir upper work
    mount -t overlay -o "lowerdir=$POOL/lower,upperdir=upper,workdir=work" overlay stack
    chmod -R go= stack
  )");
  EXPECT_TRUE(files.found_in(stack));
  EXPECT_TRUE(files.found_in(pool.scratch() / "upper"));
  EXPECT_EQ(shell("getfattr --only-values -n user.note upper/large"), "kept");
  shell("rm -r stack/*");
  EXPECT_TRUE(files.found_in(pool / "lower"));
}

// As a container runtime uses it: copies, whiteouts and opaque directories all land on the mount.
TEST_F(Stacked, OverlayfsKeepsItsChangesOnTheMount) {
  files.write_to(pool.scratch() / "lower/kept");
  const std::string attach =
      R"(mount -t overlay -o "lowerdir=lower,upperdir=$POOL/upper,workdir=$POOL/work" overlay stack;)";
  shell(R"(
    mkdir "$POOL/upper" "$POOL/work" lower/emptied
    touch lower/deleted lower/emptied/file
    echo moved >lower/old
  )" + attach +
        R"(
    chmod -R go= stack/kept
    mv stack/old stack/new
    rm -r stack/deleted stack/emptied
    mkdir stack/emptied
    umount stack
  )");
  remount_degraded();
  EXPECT_TRUE(files.found_in(pool / "upper/kept"));
  EXPECT_EQ(shell(attach + "ls stack; ls stack/emptied; cat stack/new"), "emptied\nkept\nnew\nmoved\n");
  EXPECT_TRUE(files.found_in(stack / "kept"));
}

}  // namespace
}  // namespace rcfs::test
