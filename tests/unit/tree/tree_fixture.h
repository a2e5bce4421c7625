#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "rcfs/fs/pool/pool.h"
#include "rcfs/fs/tree/records.h"
#include "rcfs/fs/tree/tree.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/results.h"

#define EXPECT_FAILS(result, code) EXPECT_TRUE(::rcfs::test::failed_with(result, code))

namespace rcfs::test {

class MemoryPool;

struct PoolShape {
  std::uint64_t fragment_size = 512 * kKiB;
  std::uint64_t disk_size = 24 * kMiB;
  bool threads = false;
};

// A tree on a mirror of two disks in memory, which must pass `check` when the test ends. The helpers throw
// on an error, and leave no inode held.
class TreeFixture : public testing::Test {
 public:
  ~TreeFixture() override;

 protected:
  explicit TreeFixture(const PoolShape& shape = {});
  void TearDown() override;

  void reopen(OpenOptions::Mode mode = OpenOptions::Mode::write);
  void crash();
  // Runs the background work until it rests.
  void settle();

  InodeId make_file(std::string_view name, std::string_view bytes = {}, InodeId directory = kRootInode);
  InodeId make_directory(std::string_view name, InodeId directory = kRootInode);
  InodeId find(std::string_view name, InodeId directory = kRootInode);
  void remove(std::string_view name, InodeId directory = kRootInode);
  Attributes stat(InodeId id);
  void write(InodeId file, std::uint64_t offset, std::string_view bytes);
  std::string read(InodeId file, std::uint64_t offset, std::size_t size);
  std::string contents(InodeId file);
  // Fills the start of the file with extents that do not merge.
  void fragment(InodeId file, std::uint64_t count, std::size_t size);

  // These go behind the tree's back.
  std::vector<Extent> extents(InodeId file);
  std::size_t count_records(RecordKind kind);
  std::uint64_t live_bytes();
  [[nodiscard]] MemoryPool& disks() const { return *disks_; }
  std::uint64_t disk_reads();
  std::uint64_t disk_writes();
  // Erases the record if given no value.
  void plant(std::string_view key, std::optional<std::string_view> value);
  void edit_inode(InodeId id, const std::function<void(Inode&)>& edit);
  // Damages both copies of a block of sealed data.
  void ruin_block(std::string_view block);

 private:
  void open(OpenOptions::Mode mode);

  std::unique_ptr<MemoryPool> disks_;

 protected:
  std::atomic<std::int64_t> seconds = 1'800'000'000;  // the tree's clock
  TreeOptions options;
  bool consistent = true;  // false for a test that leaves a fault in the tree
  std::unique_ptr<Pool> pool;
  std::unique_ptr<Tree> tree;
};

}  // namespace rcfs::test
