// A volume whose device is overwritten in part, outgrows its table, or loses its cache.
#include <future>

#include "rcfs/base/log.h"
#include "rcfs/tests/device/rig.h"

namespace rcfs::test {
namespace {

void zero_blocks(Rig& rig, device::Extent extent) {
  rig.platter.write({extent.start, Buffer::zeroed(extent.blocks * kBlockSize)});
}

std::string logged_by(const std::function<void()>& action) {
  const auto logged = std::make_shared<std::string>();
  const LogSink before = set_log_sink([logged](Severity, std::string_view line) { *logged += line; });
  action();
  set_log_sink(before);
  return *logged;
}

TEST(VolumeMishap, TheTableOutlivesTheLossOfEitherEnd) {
  constexpr std::uint64_t kLost = 10 * kMiB / kBlockSize;
  Rig rig(2 * kGiB / kBlockSize);
  ASSERT_OK(rig.put(kTable, blocks(1, kLost)));
  ASSERT_OK(rig.put(kFragment, blocks(2)));
  for (const std::uint64_t start : {std::uint64_t{0}, rig.device->size - kLost}) {
    zero_blocks(rig, {start, kLost});
    rig.open();
    EXPECT_EQ(rig.read(kFragment), blocks(2));
  }
}

TEST(VolumeMishap, PagesThatAreLostInBothCopiesAreReported) {
  Rig rig(200);
  EXPECT_EQ(logged_by([&] { rig.open(); }), "");
  ASSERT_OK(rig.put(kFragment, blocks(1)));
  EXPECT_EQ(logged_by([&] { rig.open(); }), "");
  const device::Label label = rig.volume->label();
  for (const std::size_t copy : {0U, 1U}) zero_blocks(rig, {label.slot_block(copy, 0), label.slots});
  EXPECT_TRUE(logged_by([&] { rig.open(); }).contains("pages of its table are lost"));
}

TEST(VolumeMishap, GrowthPromisesNoMoreThanTheTableCanName) {
  Rig rig(kGiB / kBlockSize - device::kFewestBlocks);
  rig.device->size = 1000 * kGiB / kBlockSize;
  Space space;
  EXPECT_TRUE(logged_by([&] { space = must(rig.volume->space()); }).contains("serves only the first 8"));
  EXPECT_EQ(space.available, space.total);
  EXPECT_GT(space.total, 8 * kGiB - 9 * kMiB);
  EXPECT_LT(space.total, 8 * kGiB);
  // The last label has moved to the new end all the same.
  zero_blocks(rig, {0, device::kMarginBlocks});
  rig.open();
  EXPECT_EQ(rig.available(), space.available);
}

// Its first flush fails, once the test lets it. Later ones succeed at once.
class ForgetfulDevice final : public simulation::PlatterDevice {
 public:
  using PlatterDevice::PlatterDevice;

  Status write(std::span<const device::Piece> /*pieces*/, device::Durability /*durability*/) override {
    return flush();
  }
  Status flush() override {
    const int number = ++flushes;
    flushes.notify_all();
    if (number > 1) return {};
    release.get_future().wait();
    return fail(std::errc::io_error, "the cache is lost");
  }

  std::atomic<int> flushes = 0;
  std::promise<void> release;
};

TEST(VolumeMishap, AFlushDoesNotSucceedBesideOneThatFails) {
  for (const bool by_write : {false, true}) {
    simulation::Platter platter;
    const auto disk = std::make_shared<ForgetfulDevice>("forgetful", platter, 1);
    device::LatchedDevice latched(disk);
    auto first = std::async(std::launch::async, [&] {
      return by_write ? latched.write({}, device::Durability::at_once) : latched.flush();
    });
    disk->flushes.wait(0);
    auto second = std::async(std::launch::async, [&] { return latched.flush(); });
    disk->flushes.wait(1);
    EXPECT_EQ(second.wait_for(std::chrono::milliseconds(50)), std::future_status::timeout);
    disk->release.set_value();
    EXPECT_TRUE(failed_with(first.get(), std::errc::io_error, "cache is lost"));
    EXPECT_TRUE(failed_with(second.get(), std::errc::io_error, "cache is lost"));
  }
}

}  // namespace
}  // namespace rcfs::test
