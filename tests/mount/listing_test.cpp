// Listings, which the kernel caches, while the directory changes.
#include <dirent.h>

#include <array>
#include <set>

#include "rcfs/base/error.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

using Entries = std::multimap<std::string, ino_t>;

// Adds the entries of one call, and yields whether there were any.
bool read_batch(const FileDescriptor& directory, Entries& entries) {
  alignas(dirent64) std::array<char, 2048> buffer{};
  const ssize_t size = checked(::getdents64(directory.get(), buffer.data(), buffer.size()), "getdents64");
  for (const char* at = buffer.data(); at < buffer.data() + size;) {
    const auto* const entry = reinterpret_cast<const dirent64*>(at);
    entries.emplace(at + offsetof(dirent64, d_name), entry->d_ino);
    at += entry->d_reclen;
  }
  return size != 0;
}

Entries read_rest(const FileDescriptor& directory, Entries entries = {}) {
  while (read_batch(directory, entries)) continue;
  return entries;
}

class Listings : public ::testing::Test {
 protected:
  Listings() {
    pool.create_small();
    pool.mount();
  }

  void make_files(int count, const char* prefix = "") {
    for (int index = 0; index < count; ++index) open_file(pool / fmt::format("{}{}", prefix, index), O_CREAT);
  }
  [[nodiscard]] FileDescriptor open(const Path& name = ".") const { return open_file(pool / name, O_RDONLY); }

  TestPool pool;
};

TEST_F(Listings, AnEarlierReaderThatEndsLaterPassesOnNothingStale) {
  make_files(300);
  const FileDescriptor earlier = open();
  for (Entries seen; seen.size() < 302;) ASSERT_TRUE(read_batch(earlier, seen));
  fs::remove(pool / "250");
  fs::rename(pool / "260", pool / "renamed");
  const FileDescriptor later = open();
  Entries entries;
  read_batch(later, entries);
  ASSERT_EQ(read_rest(earlier), Entries());
  entries = read_rest(later, entries);
  EXPECT_EQ(entries.count("250") + entries.count("260"), 0U);
  EXPECT_EQ(entries.count("renamed"), 1U);
}

// With the dots, 126 entries of 32 bytes fill a page of the kernel's cache exactly.
TEST_F(Listings, AReaderGoesOnFromADeletedEntryAfterAnotherHasListedWhatIsLeft) {
  constexpr std::size_t kLeft = 126;
  make_files(kLeft);
  read_rest(open());
  const FileDescriptor reader = open();
  Entries seen;
  ASSERT_TRUE(read_batch(reader, seen));
  for (const auto& [name, inode] : seen) {
    if (!name.starts_with('.')) fs::remove(pool / name);
  }
  make_files(static_cast<int>(seen.size()) - 2, "new");
  ASSERT_EQ(read_rest(open()).size(), kLeft + 2);
  EXPECT_EQ(read_rest(reader).size(), kLeft);
}

TEST_F(Listings, AMovedDirectoryListsItsNewParent) {
  for (const char* path : {"a/x", "b/y"}) fs::create_directories(pool / path);
  const auto expect_parent = [&](const Path& path) {
    EXPECT_EQ(read_rest(open(path)).find("..")->second, stat_of(pool / path.parent_path()).st_ino) << path;
  };
  for (const char* path : {"a/x", "b/y"}) expect_parent(path);
  checked(::renameat2(open("a").get(), "x", open("b").get(), "y", RENAME_EXCHANGE), "renameat2");
  for (const char* path : {"a/x", "b/y"}) expect_parent(path);
  fs::rename(pool / "a/x", pool / "b/z");
  expect_parent("b/z");
}

// An NFS server opens the directory anew for each batch, and seeks.
TEST_F(Listings, WhatStaysIsListedOnceAcrossChangesReopeningAndARemount) {
  make_files(400, "stays ");
  make_files(400, "goes ");
  make_files(400, "stays too ");
  read_rest(open());
  Entries entries;
  off_t position = 0;
  for (int batch = 0;; ++batch) {
    if (batch == 10) pool.remount();
    const FileDescriptor directory = open();
    checked(::lseek(directory.get(), position, SEEK_SET), "lseek");
    if (!read_batch(directory, entries)) break;
    position = ::lseek(directory.get(), 0, SEEK_CUR);
    for (int index = batch; index < 400; index += 20) fs::remove(pool / fmt::format("goes {}", index));
    if (batch < 20) make_files(5, fmt::format("new {} ", batch).c_str());
  }
  std::set<std::string> stayed;
  for (const auto& [name, inode] : entries) {
    EXPECT_EQ(entries.count(name), 1U) << name;
    if (name.starts_with("stays")) stayed.insert(name);
  }
  EXPECT_EQ(stayed.size(), 800U);
}

}  // namespace
}  // namespace rcfs::test
