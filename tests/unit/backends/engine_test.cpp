#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <thread>

#include "rcfs/backends/directory/descriptor_cache.h"
#include "rcfs/backends/directory/directory.h"
#include "rcfs/backends/io_engine.h"
#include "rcfs/backends/ring.h"
#include "rcfs/tests/support/scratch_directory.h"
#include "rcfs/tests/support/system_call.h"
#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {
namespace {

using namespace std::chrono_literals;

TEST(Transfer, GoesOnAfterShortAndInterruptedCalls) {
  const std::vector<Buffer> parts = parts_of(blocks(1, 3));
  Transfer transfer(Direction::write, false, ObjectOffset(kMiB), parts);
  transfer.advance(-EINTR);
  transfer.advance(kBlockSize + 10);
  transfer.advance(-EAGAIN);
  EXPECT_EQ(transfer.position(), ObjectOffset(kMiB + kBlockSize + 10));
  ASSERT_EQ(transfer.remaining().size(), 2);
  EXPECT_EQ(transfer.remaining()[0].iov_base, parts[1].data() + 10);
  EXPECT_EQ(transfer.remaining()[0].iov_len, kBlockSize - 10);
  transfer.advance(2 * kBlockSize - 10);
  EXPECT_TRUE(transfer.finished());
  EXPECT_EQ(transfer.error(), 0);
}

TEST(Transfer, ADirectWriteGoesOnFromAWholeBlockAndNeverSpins) {
  Transfer transfer(Direction::write, true, ObjectOffset(0), parts_of(blocks(1, 3)));
  transfer.advance(kBlockSize + 512);
  EXPECT_EQ(transfer.position(), ObjectOffset(kBlockSize));
  transfer.advance(512);
  EXPECT_TRUE(transfer.finished());
  EXPECT_EQ(transfer.error(), ENOSPC);
}

TEST(Transfer, RetriesAreBounded) {
  Transfer transfer(Direction::read, true, ObjectOffset(0), parts_of(blocks(1)));
  for (int call = 0; call < 10000 && !transfer.finished(); ++call) transfer.advance(-EAGAIN);
  EXPECT_EQ(transfer.error(), EAGAIN);
}

TEST(Errors, AnExceededQuotaIsAFullDisk) {
  EXPECT_TRUE(failed_with(Status(fail_to("write", "/d/f", EDQUOT)), std::errc::no_space_on_device,
                          "/d/f: cannot write: Disk quota exceeded"));
}

class Engine : public ::testing::Test {
 protected:
  Engine() { store_file(scratch / "file", bytes); }

  std::shared_ptr<OpenFile> open_file() const {
    return must(must(Directory::open("scratch", scratch.path()))->open_file("file", O_RDONLY));
  }

  ScratchDirectory scratch;
  std::string bytes = blocks(1, 2);
};

TEST_F(Engine, TheEnvironmentChooses) {
  ::setenv("RCFS_IO_ENGINE", "Threads", 1);
  EXPECT_EQ(io_engine_name(), "threads");
  ::setenv("RCFS_IO_ENGINE", "aio", 1);
  EXPECT_TRUE(failed_with(make_backend("disk"), std::errc::invalid_argument, "RCFS_IO_ENGINE=aio"));
  ::unsetenv("RCFS_IO_ENGINE");
  EXPECT_EQ(io_engine_name(), "io_uring");
}

// As a container's sandbox does.
void forbid(std::uint32_t call, std::uint32_t error) {
  std::array<sock_filter, 4> rules{{BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
                                    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
                                    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
                                    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)}};
  const sock_fprog program{rules.size(), rules.data()};
  checked(::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "prctl");
  checked(::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program), "seccomp");
}

bool works_without(std::uint32_t call, std::uint32_t error) {
  forbid(call, error);
  const ScratchDirectory scratch;
  const auto backend = make_member(directory_backend(scratch / "disk"));
  return io_engine_name() == "threads" && must(read_all(*backend, kRoot)) == blocks(0) &&
         must(read_all(*backend, kRoot)) == blocks(0);
}

TEST(ForbiddenRing, ThreadsDoTheSameIo) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");  // a fresh process, which has not tried a ring yet
  const ::testing::ExitedWithCode passed(1);
  EXPECT_EXIT(std::_Exit(works_without(SYS_io_uring_setup, EPERM)), passed, "");
  EXPECT_EXIT(std::_Exit(works_without(SYS_io_uring_setup, ENOSYS)), passed, "");
  EXPECT_EXIT(std::_Exit(works_without(SYS_io_uring_setup, ENOMEM)), passed, "");
  EXPECT_EXIT(std::_Exit(works_without(SYS_io_uring_enter, EPERM)), passed, "");
}

// A misaligned read draws the same EINVAL as a filesystem that takes the flag and refuses the I/O.
TEST_F(Engine, TurnsToBufferedIoWhenDirectIoIsRefused) {
  for (const IoEngine engine : {IoEngine::io_uring, IoEngine::threads}) {
    const std::vector<ReadRange> ranges{{ObjectOffset(1), Buffer::allocate(kBlockSize)},
                                        {ObjectOffset(0), Buffer::allocate(kBlockSize)}};
    const auto batch = std::make_shared<Batch>(Batch::to_read(open_file(), ranges));
    run_to_end(engine, batch);
    for (const auto& result : batch->read_results()) EXPECT_EQ(must(result), kBlockSize);
    EXPECT_EQ(as_text(ranges[0].into.bytes()), bytes.substr(1, kBlockSize));
  }
}

// An empty pipe stands in for a disk that does not answer.
class HungRead : public Engine {
 protected:
  HungRead() {
    std::array<int, 2> ends{};
    checked(::pipe2(ends.data(), O_CLOEXEC), "pipe");
    feed = FileDescriptor(ends[1]);
    auto file = std::make_shared<OpenFile>(FileDescriptor(ends[0]),
                                           FileFacts{.id = {}, .rules_out_direct_io = true}, "pipe");
    hung = std::make_shared<Batch>(Batch::to_read(std::move(file), {{ObjectOffset(0), buffer}}));
  }

  Buffer buffer = Buffer::zeroed(kBlockSize);
  FileDescriptor feed;
  std::shared_ptr<Batch> hung;
};

TEST_F(HungRead, TimesOutHoldsUpNoOtherAndIsResumedInPieces) {
  Ring* ring = Ring::of_this_thread(Ring::User::caller);
  ASSERT_NE(ring, nullptr);
  ring->start(hung);
  EXPECT_FALSE(ring->wait(*hung, Deadline::clock::now() + 10ms));
  const auto other =
      std::make_shared<Batch>(Batch::to_read(open_file(), {{ObjectOffset(0), Buffer::allocate(kBlockSize)}}));
  ring->start(other);
  EXPECT_TRUE(ring->wait(*other, patient()));

  checked(::write(feed.get(), bytes.data(), 100), "write");
  EXPECT_FALSE(ring->wait(*hung, Deadline::clock::now() + 10ms));
  checked(::write(feed.get(), bytes.data() + 100, kBlockSize - 100), "write");
  ASSERT_TRUE(ring->wait(*hung, patient()));
  EXPECT_TRUE(ring->wait(*hung, Deadline::min()));
  EXPECT_EQ(as_text(buffer.bytes()), bytes.substr(0, kBlockSize));
}

TEST_F(HungRead, OutlivesItsThreadUntilItEnds) {
  const std::weak_ptr<Batch> watched = hung;
  std::thread([&] { Ring::of_this_thread(Ring::User::caller)->start(std::exchange(hung, nullptr)); }).join();
  EXPECT_FALSE(watched.expired());
  feed = {};
  for (const Deadline deadline = patient(); !watched.expired() && Deadline::clock::now() < deadline;) {
    std::this_thread::sleep_for(1ms);
  }
  EXPECT_TRUE(watched.expired());
}

TEST_F(Engine, ADescriptorOpenedBeforeAReplacementIsNotCached) {
  DescriptorCache cache;
  const DescriptorCache other;
  const DescriptorCache::Ticket stale = cache.ticket();
  cache.forget(kFragment);
  cache.insert(kFragment, open_file(), stale);
  EXPECT_EQ(cache.find(kFragment), nullptr);
  cache.insert(kFragment, open_file(), cache.ticket());
  EXPECT_NE(cache.find(kFragment), nullptr);
  EXPECT_EQ(other.find(kFragment), nullptr);
}

}  // namespace
}  // namespace rcfs::test
