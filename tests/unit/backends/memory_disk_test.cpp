#include "rcfs/tests/support/memory_backend.h"
#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {
namespace {

class MemoryDiskTest : public ::testing::Test {
 protected:
  std::shared_ptr<MemoryDisk> disk = std::make_shared<MemoryDisk>("/memory", 4 * kBlockSize);
  std::shared_ptr<Backend> backend = make_member(disk->connect());
};

TEST_F(MemoryDiskTest, FillsUpAndCounts) {
  ASSERT_OK(put(*backend, kFragment, blocks(1, 2)));
  EXPECT_TRUE(failed_with(put(*backend, kFragment, blocks(2, 2)), std::errc::no_space_on_device));
  ASSERT_OK(write(*backend, kLog, 0, blocks(3)));
  EXPECT_TRUE(failed_with(write(*backend, kLog, kBlockSize, blocks(4)), std::errc::no_space_on_device));
  EXPECT_OK(write(*backend, kRoot, 0, blocks(5)));
  EXPECT_EQ(must(finish(backend->probe())).available, 0);
  EXPECT_EQ(must(read_all(*backend, kFragment)), blocks(1, 2));
  ASSERT_OK(finish(backend->remove({kFragment})));
  EXPECT_EQ(disk->used_bytes(), 2 * kBlockSize);
  EXPECT_EQ(disk->bytes_read(), 2 * kBlockSize);
  EXPECT_EQ(disk->write_count(), 8);
}

TEST_F(MemoryDiskTest, SeveringEndsOldConnectionsAndTheirLocks) {
  disk->sever();
  EXPECT_TRUE(failed_with(read_all(*backend, kRoot), std::errc::io_error));
  const auto successor = disk->connect();
  EXPECT_OK(finish(successor->lock(Access::read_write)));
  backend.reset();
  EXPECT_TRUE(
      failed_with(finish(disk->connect()->lock(Access::read_only)), std::errc::device_or_resource_busy));
}

TEST_F(MemoryDiskTest, ACloneIsDamagedAlone) {
  const auto copy = disk->clone("/copy");
  EXPECT_OK(finish(copy->connect()->lock(Access::read_write)));
  EXPECT_NE(must(finish(copy->connect()->survey())).identity, must(finish(backend->survey())).identity);
  copy->flip_bit(kRoot, 9);
  EXPECT_EQ(copy->contents(kRoot)[9] ^ blocks(0)[9], 1);
  copy->erase(kRoot);
  EXPECT_TRUE(copy->objects().empty());
  EXPECT_EQ(disk->contents(kRoot), blocks(0));
}

TEST_F(MemoryDiskTest, MisalignedRequestsAreBugs) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_DEATH(backend->put(kFragment, {Buffer::zeroed(100)}), "kBlockSize");
  EXPECT_DEATH(backend->put(kFragment, {Buffer::zeroed(2 * kBlockSize).slice(512, kBlockSize)}),
               "kBlockSize");
  EXPECT_DEATH(backend->read(kRoot, {{ObjectOffset(512), Buffer::zeroed(kBlockSize)}}), "kBlockSize");
}

}  // namespace
}  // namespace rcfs::test
