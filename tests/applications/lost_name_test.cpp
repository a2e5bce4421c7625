// Files that lose their name while they are in use.
#include <fmt/core.h>
#include <sys/xattr.h>

#include <array>
#include <csignal>
#include <cstdio>

#include "rcfs/base/types.h"
#include "rcfs/tests/applications/mapping.h"
#include "rcfs/tests/applications/workbench.h"
#include "rcfs/tests/support/random_bytes.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kPiece = 256 * kKiB;
constexpr std::array kOpenFlags{0, O_SYNC, O_APPEND, O_DIRECT};

// What happens to "folder/file", beside which lies "other".
struct Loss {
  const char* name;
  void (*inflict)(const Path& top);
  const char* new_name;  // empty if it has none
  const char* names_left;
};

const std::array kLosses{
    Loss{"unlinked", [](const Path& top) { fs::remove(top / "folder/file"); }, "", "folder\nother\n"},
    Loss{"removed_with_its_folder", [](const Path& top) { fs::remove_all(top / "folder"); }, "", "other\n"},
    Loss{"renamed_over", [](const Path& top) { fs::rename(top / "other", top / "folder/file"); }, "",
         "folder\nfolder/file\n"},
    Loss{"renamed", [](const Path& top) { fs::rename(top / "folder/file", top / "other"); }, "other",
         "folder\nother\n"},
    Loss{"exchanged",
         [](const Path& top) {
           checked(::renameat2(AT_FDCWD, (top / "folder/file").c_str(), AT_FDCWD, (top / "other").c_str(),
                               RENAME_EXCHANGE),
                   "renameat2");
         },
         "other", "folder\nfolder/file\nother\n"},
    Loss{"linked_elsewhere",
         [](const Path& top) {
           fs::create_hard_link(top / "folder/file", top / "link");
           fs::remove_all(top / "folder");
         },
         "link", "link\nother\n"},
};

struct OpenFile {
  Path top;
  FileDescriptor descriptor;
  std::string contents;
};

// Each test has one file for each way of opening, which has lost its name with a write still cached.
class LostNames : public Workbench, public ::testing::WithParamInterface<Loss> {
 protected:
  LostNames() {
    for (const int flags : kOpenFlags) {
      const Path top = pool / std::to_string(flags);
      fs::create_directories(top / "folder");
      write_file(top / "other", "other");
      OpenFile& file = files.emplace_back(top, open_file(top / "folder/file", O_RDWR | O_CREAT | flags), "");
      append(file);
      GetParam().inflict(top);
      append(file);
    }
  }

  void append(OpenFile& file) {
    const std::string piece = random_bytes(++seed_, kPiece);
    write_at(file.descriptor, piece, static_cast<off_t>(file.contents.size()));
    file.contents += piece;
  }

  static bool named() { return *GetParam().new_name != '\0'; }

  void expect_only_the_right_names() {
    for (const OpenFile& file : files) {
      EXPECT_EQ(shell(fmt::format("find '{}' -mindepth 1 -printf '%P\\n' | sort", file.top.string())),
                GetParam().names_left);
    }
    EXPECT_EQ(std::distance(fs::directory_iterator(pool.mountpoint()), {}), std::ssize(files));
  }

  // A file that has a name has all its bytes, and one that has none takes no space.
  void expect_kept_or_reclaimed() {
    expect_only_the_right_names();
    if (!named()) {
      EXPECT_TRUE(eventually([&] { return pool.status().number("used_bytes") < kPiece; }));
      return;
    }
    for (const OpenFile& file : files) {
      EXPECT_TRUE(read_file(file.top / GetParam().new_name) == file.contents) << file.top;
    }
  }

  void close_all() {
    for (OpenFile& file : files) file.descriptor = {};
  }

  std::vector<OpenFile> files;

 private:
  std::uint64_t seed_ = 0;
};

void change_contents(OpenFile& file) {
  const int descriptor = file.descriptor.get();
  file.contents.resize(file.contents.size() - 1000);
  checked(::ftruncate(descriptor, std::ssize(file.contents)), "ftruncate");
  checked(::fallocate(descriptor, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 5000, 9000), "fallocate");
  file.contents.replace(5000, 9000, 9000, '\0');
  Mapping(file.descriptor, kPiece).store(100, "mapped");
  file.contents.replace(100, 6, "mapped");
  checked(::fsync(descriptor), "fsync");
}

void expect_attributes_can_change(const FileDescriptor& file, nlink_t links) {
  checked(::fsetxattr(file.get(), "user.note", "kept", 4, 0), "fsetxattr");
  EXPECT_EQ(::fgetxattr(file.get(), "user.note", nullptr, 0), 4);
  checked(::fchmod(file.get(), 0600), "fchmod");
  const std::array<timespec, 2> times{{{1000, 0}, {2000, 0}}};
  checked(::futimens(file.get(), times.data()), "futimens");
  struct statx facts = {};
  checked(::statx(file.get(), "", AT_EMPTY_PATH | AT_STATX_FORCE_SYNC, STATX_BASIC_STATS, &facts), "statx");
  EXPECT_EQ(facts.stx_mode, S_IFREG | 0600);
  EXPECT_EQ(facts.stx_mtime.tv_sec, 2000);
  EXPECT_EQ(facts.stx_nlink, links);
}

TEST_P(LostNames, LeaveTheDescriptorWorking) {
  for (OpenFile& file : files) {
    SCOPED_TRACE(file.top);
    change_contents(file);
    expect_attributes_can_change(file.descriptor, named() ? 1 : 0);
    ASSERT_EQ(::posix_fadvise(file.descriptor.get(), 0, 0, POSIX_FADV_DONTNEED), 0);
    EXPECT_TRUE(read_file(fmt::format("/proc/self/fd/{}", file.descriptor.get())) == file.contents);
    append(file);
    EXPECT_EQ(close_a_copy(file.descriptor), 0);
  }
  expect_only_the_right_names();
  close_all();
  expect_kept_or_reclaimed();
  remount_degraded();
  expect_kept_or_reclaimed();
}

TEST_P(LostNames, AreSettledAfterACrash) {
  for (const OpenFile& file : files) checked(::fsync(file.descriptor.get()), "fsync");
  EXPECT_GE(pool.status().number("used_bytes"), files.size() * 2 * kPiece);
  pool.signal_daemon(SIGKILL);
  close_all();
  mount_degraded();
  expect_kept_or_reclaimed();
  pool.unmount();
  EXPECT_EQ(Json(pool.scrub().out).length("tree_problems"), 0U);
}

INSTANTIATE_TEST_SUITE_P(Programs, LostNames, ::testing::ValuesIn(kLosses),
                         [](const auto& test) { return test.param.name; });

using Upgrade = Workbench;

// As a package manager does it. The old program must still find the pages that it has not yet touched.
TEST_F(Upgrade, ReplacesAProgramALibraryAndAFolderThatAreInUse) {
  shell(R"sh(
    mkdir "$POOL/old"
    cp "$BASH" "$(ldd "$BASH" | grep -o '/[^ ]*/libc\.so[^ ]*')" "$POOL/old"
  )sh");
  remount_degraded();
  EXPECT_EQ(shell(R"sh(
    cd "$POOL/old"
    LD_LIBRARY_PATH=$PWD ./bash -ec '
      unset LD_LIBRARY_PATH
      cp /bin/true new; mv new bash; ./bash
      rm -r "$POOL/old"
      grep -o "old/[a-z]*.* (deleted)" /proc/$$/maps | cut -c 1-8 | sort -u
      ls -A .; ls -A "$POOL"
      printf "%.1f\n" 2.5'
  )sh"),
            "old/bash\nold/libc\n2.5\n");
}

}  // namespace
}  // namespace rcfs::test
