// What an NFS server asks of the mount. It names files by handle, and keeps nothing open between requests.
#include <dirent.h>
#include <fmt/core.h>
#include <sys/mount.h>

#include <array>
#include <csignal>
#include <set>

#include "rcfs/tests/applications/workbench.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

// A file_handle with the bytes that follow it, which hold the inode's number and generation.
using Handle = std::array<std::uint32_t, (sizeof(file_handle) + MAX_HANDLE_SZ) / sizeof(std::uint32_t)>;

Handle handle_of(const Path& path) {
  Handle handle{MAX_HANDLE_SZ};
  int mount_id = 0;
  checked(::name_to_handle_at(AT_FDCWD, path.c_str(), reinterpret_cast<file_handle*>(handle.data()),
                              &mount_id, 0),
          path.c_str());
  return handle;
}

Path path_of(const FileDescriptor& file) { return fmt::format("/proc/self/fd/{}", file.get()); }

enum class Amnesia { eviction, restart, crash };
constexpr std::array kAmnesiaNames{"eviction", "restart", "crash"};

class Handles : public Workbench, public ::testing::WithParamInterface<Amnesia> {
 protected:
  // Makes the kernel forget every inode that is not in use.
  void forget() {
    if (GetParam() == Amnesia::eviction) {
      // Unlike drop_caches, this leaves other filesystems alone.
      checked(
          ::mount(nullptr, pool.mountpoint().c_str(), nullptr, MS_REMOUNT | MS_NOSUID | MS_NODEV, nullptr),
          "remount");
      return;
    }
    if (GetParam() == Amnesia::crash) {
      sync_file(pool.mountpoint());
      pool.signal_daemon(SIGKILL);
    } else {
      pool.unmount();
    }
    std::exchange(degraded_, true) ? pool.mount() : mount_degraded();
  }

  // Empty, with errno set, on failure.
  FileDescriptor try_open(Handle handle, int flags) {
    const FileDescriptor top = open_file(pool.mountpoint(), O_RDONLY);
    return FileDescriptor(
        ::open_by_handle_at(top.get(), reinterpret_cast<file_handle*>(handle.data()), flags | O_CLOEXEC));
  }

  FileDescriptor open(const Handle& handle, int flags = O_RDONLY) {
    FileDescriptor file = try_open(handle, flags);
    checked(file.get(), "open_by_handle_at");
    return file;
  }

  // Adds up to `most` names from `cookie` on, through a descriptor of its own. Yields the next cookie.
  std::optional<long> list_some(const Handle& directory, long cookie, std::size_t most,
                                std::multiset<std::string>& names) {
    const std::unique_ptr<DIR, int (*)(DIR*)> stream(::opendir(path_of(open(directory)).c_str()), ::closedir);
    checked(stream ? 0 : -1, "opendir");
    ::seekdir(stream.get(), cookie);
    for (; most > 0; --most) {
      errno = 0;
      const dirent* const entry = ::readdir(stream.get());
      checked(-errno, "readdir");
      if (entry == nullptr) return std::nullopt;
      names.insert(entry->d_name);
      cookie = entry->d_off;
    }
    return cookie;
  }

 private:
  bool degraded_ = false;
};

TEST_P(Handles, FindEveryKindOfFileThoughItHasMoved) {
  FileSet().add_small(scaled(100)).write_to(pool / "before/tree");
  shell(R"(make-awkward-tree "$POOL/before/tree" && mkdir "$POOL/elsewhere")");
  std::map<Path, std::pair<Handle, ino_t>> known;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(pool / "before")) {
    known[entry.path().lexically_relative(pool / "before")] = {handle_of(entry), stat_of(entry).st_ino};
  }
  const Path top = pool / "elsewhere/after";
  fs::rename(pool / "before", top);
  forget();

  // The kernel knows no name for this one, so it has indeed asked the daemon by number.
  EXPECT_EQ(fs::read_symlink(path_of(open(known.at("tree/ancient").first))), "/");
  EXPECT_EQ(read_file(path_of(open(known.at("tree/ancient").first))), "ancient\n");
  // A directory must be joined to the root again, by way of "..".
  EXPECT_EQ(fs::read_symlink(path_of(open(known.at("tree/shared/heir").first))), top / "tree/shared/heir");
  for (const auto& [name, identity] : known) {
    struct stat facts = {};
    checked(::fstat(open(identity.first, O_PATH).get(), &facts), "fstat");
    EXPECT_EQ(facts.st_ino, identity.second) << name;
    EXPECT_EQ(handle_of(top / name), identity.first) << name;
  }
}

TEST_P(Handles, TakeWritesAndNewNames) {
  fs::create_directory(pool / "folder");
  write_file(pool / "folder/file", "one");
  const Handle folder = handle_of(pool / "folder");
  const Handle file = handle_of(pool / "folder/file");
  forget();
  write_at(open(file, O_WRONLY), " two", 3);
  forget();
  checked(::linkat(open(file).get(), "", open(folder).get(), "link", AT_EMPTY_PATH), "linkat");
  checked(::unlinkat(open(folder).get(), "file", 0), "unlinkat");
  forget();
  EXPECT_EQ(read_file(path_of(open(file))), "one two");
  EXPECT_EQ(handle_of(pool / "folder/link"), file);
}

TEST_P(Handles, OfDeletedFilesAreStaleAndNeverNameNewOnes) {
  const FileSet files = FileSet().add_small(20);
  files.write_to(pool / "tree");
  std::vector<Handle> handles;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(pool / "tree")) {
    handles.push_back(handle_of(entry));
  }
  fs::remove_all(pool / "tree");
  forget();
  files.write_to(pool / "tree");
  for (const Handle& handle : handles) EXPECT_EQ(errno_of(try_open(handle, O_RDONLY).get()), ESTALE);
}

TEST_P(Handles, ResumeALongListingWhileTheDirectoryChanges) {
  const std::uint64_t count = scaled(3000);
  std::multiset<std::string> wanted{".", ".."};
  fs::create_directory(pool / "folder");
  for (std::uint64_t index = 0; index < count; ++index) {
    open_file(pool / "folder" / *wanted.insert(fmt::format("entry {}", index)), O_CREAT);
  }
  const Handle folder = handle_of(pool / "folder");

  std::multiset<std::string> listed;
  for (std::optional<long> cookie = 0; cookie;) {
    std::multiset<std::string> page;
    cookie = list_some(folder, *cookie, count / 3 + 7, page);
    std::erase_if(page, [](const std::string& name) { return name.starts_with("new "); });
    listed.insert(page.begin(), page.end());
    ASSERT_LE(listed.size(), wanted.size());
    // As rm -r does, so that positions shift and the entry behind the cookie is gone.
    for (const std::string& name : page) {
      if (name.starts_with("entry")) fs::remove(pool / "folder" / name);
    }
    write_file(pool / "folder" / fmt::format("new {}", listed.size()), "");
    if (cookie) forget();
  }
  EXPECT_TRUE(listed == wanted) << listed.size() << " names were listed";
}

INSTANTIATE_TEST_SUITE_P(Export, Handles,
                         ::testing::Values(Amnesia::eviction, Amnesia::restart, Amnesia::crash),
                         [](const auto& test) { return kAmnesiaNames.at(test.index); });

}  // namespace
}  // namespace rcfs::test
