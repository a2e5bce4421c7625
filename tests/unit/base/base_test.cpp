#include <fcntl.h>

#include <algorithm>
#include <atomic>
#include <future>
#include <thread>

#include "rcfs/base/buffer.h"
#include "rcfs/base/file_descriptor.h"
#include "rcfs/base/log.h"
#include "rcfs/base/spinner.h"
#include "rcfs/base/text.h"
#include "rcfs/base/thread_pool.h"
#include "rcfs/base/types.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::test {
namespace {

TEST(Spinner, SeldomPollsForWhatDoesNotComeAndLearnsWhenItDoes) {
  Spinner spinner;
  int turns_polled = 0;
  for (int turn = 0; turn < 1000; ++turn) {
    bool polled = false;
    EXPECT_FALSE(spinner.await([&] {
      polled = true;
      return false;
    }));
    turns_polled += polled ? 1 : 0;
  }
  EXPECT_LT(turns_polled, 30);
  for (int turn = 0; turn < 100; ++turn) spinner.await([] { return true; });
  EXPECT_EQ(spinner.await([] { return true; }), has_several_cpus());
}

TEST(Types, RoundingDoesNotOverflow) {
  EXPECT_EQ(divide_up(UINT64_MAX, 2), std::uint64_t{1} << 63U);
  EXPECT_EQ(round_up(0, kBlockSize), 0);
  EXPECT_EQ(round_up(kBlockSize + 1, kBlockSize), 2 * kBlockSize);
  EXPECT_EQ(round_down(2 * kBlockSize - 1, kBlockSize), kBlockSize);
  EXPECT_EQ(subtract_or_zero(1, 2), 0);
}

TEST(Buffer, IsAlignedAndZeroedEvenWhenRecycled) {
  for (const std::size_t size : {std::size_t{1}, kBlockSize, 128 * kKiB + 1, 3 * kMiB}) {
    std::ranges::fill(Buffer::allocate(size).bytes(), std::byte{1});
    const Buffer buffer = Buffer::zeroed(size);
    EXPECT_EQ(reinterpret_cast<std::uintptr_t>(buffer.data()) % kBlockSize, 0);
    EXPECT_EQ(std::ranges::count(buffer.bytes(), std::byte{0}), size);
  }
}

TEST(Buffer, ASliceKeepsItsMemoryFromBeingRecycled) {
  const Buffer slice = Buffer::zeroed(kMiB).slice(kBlockSize, kBlockSize);
  std::ranges::fill(Buffer::allocate(kMiB).bytes(), std::byte{1});
  EXPECT_EQ(std::ranges::count(slice.bytes(), std::byte{0}), kBlockSize);
  EXPECT_DEATH(std::ignore = slice.slice(1, SIZE_MAX), "internal error");
}

TEST(Buffer, AbsorbsOnlyTheSliceThatFollowsIt) {
  const Buffer whole = Buffer::copy_of(as_bytes("abcdef"));
  Buffer front = whole.slice(0, 2);
  EXPECT_FALSE(front.absorb(whole.slice(3, 1)));
  EXPECT_FALSE(front.absorb(Buffer::copy_of(as_bytes("cd"))));
  EXPECT_TRUE(front.absorb(whole.slice(2, 3)));
  EXPECT_EQ(as_text(front.bytes()), "abcde");
}

Result<int> doubled(Result<int> value) { return 2 * RCFS_TRY(std::move(value)); }

TEST(Error, TryYieldsTheValueOrReturnsTheError) {
  EXPECT_EQ(must(doubled(4)), 8);
  EXPECT_TRUE(failed_with(doubled(fail_errno(ENOSPC, "/disk")), std::errc::no_space_on_device,
                          "/disk: No space left on device"));
  EXPECT_EQ(describe(fail(std::errc::is_a_directory).error()), "Is a directory");
}

TEST(FileDescriptor, ClosesWhenReplacedAndNotWhenMoved) {
  FileDescriptor first(::open("/dev/null", O_RDONLY));
  const int number = first.get();
  FileDescriptor second = std::move(first);
  first = {};
  EXPECT_NE(::fcntl(number, F_GETFD), -1);
  second = {};
  EXPECT_EQ(::fcntl(number, F_GETFD), -1);
}

TEST(Text, PrintableKeepsCharactersAndEscapesTheRest) {
  EXPECT_EQ(printable("a é € 😀"), "a é € 😀");
  EXPECT_EQ(printable("\n\x1b\x7f"), R"(\x0a\x1b\x7f)");
  EXPECT_EQ(printable("\xc2\x9b"), R"(\xc2\x9b)");                  // a C1 control
  EXPECT_EQ(printable("\xc0\xaf"), R"(\xc0\xaf)");                  // overlong
  EXPECT_EQ(printable("\xed\xa0\x80"), R"(\xed\xa0\x80)");          // a surrogate
  EXPECT_EQ(printable("\xf4\x90\x80\x80"), R"(\xf4\x90\x80\x80)");  // beyond Unicode
  EXPECT_EQ(printable(printable("\xe2\x82")), R"(\xe2\x82)");       // cut short
}

TEST(Text, SizesHaveThreeFigures) {
  EXPECT_EQ(format_size(1023), "1023 B");
  EXPECT_EQ(format_size(1536), "1.50 KiB");
  EXPECT_EQ(format_size(10 * kKiB - 1), "10.0 KiB");
  EXPECT_EQ(format_size(kGiB - 1), "1.00 GiB");
  EXPECT_EQ(format_size(UINT64_MAX), "16.0 EiB");
}

TEST(Log, TheSinkGetsPrintableText) {
  std::string heard;
  LogSink old = set_log_sink([&](Severity, std::string_view message) { heard = message; });
  log_event(Severity::warning, "a\nb");
  set_log_sink(std::move(old));
  EXPECT_EQ(heard, R"(a\x0ab)");
}

TEST(ThreadPool, WithNoThreadsRunsTheJobItself) {
  std::thread::id runner;
  ThreadPool("test", 0).run([&] { runner = std::this_thread::get_id(); });
  EXPECT_EQ(runner, std::this_thread::get_id());
}

TEST(ThreadPool, DrainingAndDestructionFinishTheQueue) {
  std::atomic<int> done = 0;
  {
    ThreadPool pool("test", 3);
    for (int i = 0; i < 100; ++i) pool.run([&] { ++done; });
    pool.drain();
    EXPECT_EQ(done, 100);
    for (int i = 0; i < 100; ++i) pool.run([&] { ++done; });
  }
  EXPECT_EQ(done, 200);
}

TEST(ThreadPool, AbandoningDropsTheQueueAndWaitsForNothing) {
  std::promise<void> gate;
  const auto started = std::make_shared<std::promise<void>>();
  std::future<void> running = started->get_future();
  const auto queued = std::make_shared<bool>(false);
  {
    ThreadPool pool("test", 1);
    pool.run([started, opened = gate.get_future().share()] {
      started->set_value();
      opened.wait();
    });
    pool.run([queued] { *queued = true; });
    running.wait();
    pool.abandon();
  }
  EXPECT_EQ(queued.use_count(), 1);
  EXPECT_FALSE(*queued);
  gate.set_value();
}

}  // namespace
}  // namespace rcfs::test
