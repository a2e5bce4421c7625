// The allocator on a simulated disk: its room, its costs, and damage to what it stores.
#include <future>
#include <thread>

#include "rcfs/base/hash.h"
#include "rcfs/base/wire.h"
#include "rcfs/tests/device/rig.h"

namespace rcfs::test {
namespace {

using enum std::errc;

// Leaves every other block free, and yields what it keeps.
Objects riddle(const Rig& rig) {
  Objects kept;
  std::vector<ObjectName> gaps;
  for (std::uint64_t stripe = 0; rig.put(fragment(stripe), blocks(stripe)); ++stripe) {
    stripe % 2 == 0 ? gaps.push_back(fragment(stripe)) : void(kept[fragment(stripe)] = blocks(stripe));
  }
  must(rig.remove(gaps));
  return kept;
}

TEST(Volume, AllThatItReportsFreeCanBeUsedHoweverScattered) {
  for (const std::uint64_t size : {65U, 700U}) {
    Rig rig(2400);
    Objects expected = riddle(rig);
    EXPECT_GT(rig.available(), 1000 * kBlockSize);
    for (std::uint16_t index = 0; rig.available() > 0; ++index) {
      const ObjectName name{.kind = ObjectKind::catalog, .index = index};
      ASSERT_OK(rig.put(name, expected[name] = blocks(index, std::min(size, rig.available() / kBlockSize))));
    }
    EXPECT_TRUE(failed_with(rig.put(kTable, blocks(1, 200)), no_space_on_device, "rig"));
    rig.open();
    EXPECT_TRUE(rig.objects() == expected);
  }
}

TEST(Volume, ALogGrowsThroughScatteredSpaceAndGivesItAllBack) {
  Rig rig(1600);
  riddle(rig);
  const std::uint64_t before = rig.available();
  std::string log;
  while (rig.available() >= 3 * kBlockSize) {
    const std::string frame = blocks(log.size(), 3);
    ASSERT_OK(rig.write(kLog, log.size(), frame));
    log += frame;
  }
  EXPECT_TRUE(rig.read(kLog).starts_with(log));
  ASSERT_OK(rig.remove({kLog}));
  EXPECT_EQ(rig.available(), before);
}

TEST(Volume, AFullTableReportsNoRoomAndCanBeEmptiedAtOnce) {
  Rig rig(100);
  std::vector<ObjectName> names;
  while (rig.available() > 0) ASSERT_OK(rig.put(names.emplace_back(scattered_name(names.size())), ""));
  while (rig.put(scattered_name(names.size()), "")) names.push_back(scattered_name(names.size()));
  EXPECT_GT(names.size(), 10'000U);
  rig.open();
  EXPECT_EQ(rig.objects().size(), names.size());
  ASSERT_OK(rig.remove(names));
  EXPECT_GT(rig.available(), 0U);
  rig.open();
  EXPECT_TRUE(rig.objects().empty());
}

TEST(Volume, PagesThatLeftTheCacheAreReadAgainFromEitherCopy) {
  Rig rig(4 * kGiB / kBlockSize);
  Objects expected;
  for (std::uint64_t i = 0; i < 22'000; ++i)
    ASSERT_OK(rig.put(scattered_name(i), expected[scattered_name(i)] = i % 500 == 0 ? blocks(i) : ""));
  const device::Label label = rig.volume->label();
  ASSERT_GT(label.slots_in_use, 160U);
  for (std::uint64_t slot = 0; slot < label.slots_in_use; ++slot)
    rig.platter.flip_bit(label.slot_block(slot % 2, slot), 500);
  EXPECT_TRUE(rig.objects() == expected);
}

TEST(Volume, ASmallAppendCostsOneWriteAndOneFlush) {
  Rig rig(100'000);
  std::uint64_t dearer = 0;
  for (std::uint64_t block = 0; block < 2000; ++block) {
    rig.device->writes = rig.device->flushes = 0;
    ASSERT_OK(rig.write(kLog, block * kBlockSize, blocks(block)));
    if (rig.device->writes != 1 || rig.device->flushes != 1) ++dearer;
  }
  // Each of these brought zeros: 16, 18, 37, 75 and 151 blocks, and then 256 at a time.
  EXPECT_EQ(dearer, 12U);
}

TEST(Volume, ANewObjectCostsItsDataOnePageTwiceAndOneFlush) {
  Rig rig(1000);
  ASSERT_OK(rig.put(fragment(0), blocks(0)));
  rig.device->writes = rig.device->flushes = 0;
  ASSERT_OK(rig.put(fragment(1), blocks(1, 100)));
  EXPECT_EQ(rig.device->writes, 3U);
  EXPECT_EQ(rig.device->flushes, 1U);
}

// Its first flush after `hold` lasts until the test ends it.
class SlowFlushDevice final : public simulation::PlatterDevice {
 public:
  using PlatterDevice::PlatterDevice;

  Status write(std::span<const device::Piece> pieces, device::Durability durability) override {
    const std::scoped_lock lock(mutex);
    return PlatterDevice::write(pieces, durability);
  }
  Status flush() override {
    if (++flushes == 1 && hold.valid()) hold.wait();
    return {};
  }

  std::mutex mutex;
  std::atomic<int> flushes = 0;
  std::future<void> hold;
};

TEST(Volume, PutsThatWaitForAFlushShareTheNext) {
  Rig rig(1000);
  const auto slow = std::make_shared<SlowFlushDevice>("slow", rig.platter, rig.device->size);
  rig.volume = must(device::Volume::open(slow, Access::read_write));
  std::promise<void> release;
  slow->hold = release.get_future();
  slow->flushes = 0;
  std::vector<std::jthread> putters;
  for (std::uint64_t stripe = 0; stripe < 6; ++stripe) {
    putters.emplace_back([&rig, stripe] { EXPECT_OK(rig.put(fragment(stripe), blocks(stripe))); });
    while (slow->flushes == 0 || must(rig.volume->list(ObjectKind::data, 0)).size() <= stripe)
      std::this_thread::yield();
  }
  release.set_value();
  putters.clear();
  EXPECT_EQ(slow->flushes, 2);
}

TEST(Volume, BlocksThatAreBeingReadAreNeitherUsedNorDiscarded) {
  Rig rig(200);
  const std::uint64_t empty = rig.available();
  ASSERT_OK(rig.put(kFragment, blocks(1, 50)));
  const Buffer into = Buffer::allocate(50 * kBlockSize);
  std::optional<device::ReadPlan> plan = rig.volume->plan_at_once(kFragment, std::array{ReadRange{{}, into}});
  ASSERT_TRUE(plan);
  ASSERT_OK(rig.remove({kFragment}));
  EXPECT_FALSE(rig.volume->discard_some());
  ASSERT_OK(rig.put(kTable, blocks(2, 50)));
  ASSERT_OK(rig.device->read(plan->pieces).front());
  EXPECT_TRUE(as_text(into.bytes()) == blocks(1, 50));
  plan.reset();
  EXPECT_EQ(rig.available(), empty - 50 * kBlockSize);
  EXPECT_EQ(rig.volume->undiscarded(), 50 * kBlockSize);
}

TEST(Volume, AfterAFailedWriteItIsOnlyRead) {
  Rig rig(200);
  ASSERT_OK(rig.put(kFragment, blocks(1)));
  rig.device->failing = true;
  EXPECT_TRUE(failed_with(rig.put(kTable, blocks(2)), io_error, "thin volume"));
  rig.device->failing = false;
  EXPECT_TRUE(failed_with(rig.put(kTable, blocks(2)), io_error));
  EXPECT_TRUE(failed_with(rig.remove({kFragment}), io_error));
  EXPECT_EQ(rig.read(kFragment), blocks(1));
}

TEST(Volume, AnyOneBlockOfItsOwnMayRotOrBeUnreadableAndIsMended) {
  Rig rig(700);
  riddle(rig);
  ASSERT_OK(rig.put(kTable, blocks(1, 260)));
  ASSERT_OK(rig.write(kRoot, 0, blocks(2)));
  const Objects expected = rig.objects();
  std::map<std::string_view, int> tried;
  for (const std::uint64_t block : rig.platter.written_blocks()) {
    const std::string_view magic = as_text(rig.platter.read(block)).substr(0, 8);
    if (!magic.starts_with("rcfs")) continue;
    ++tried[magic];
    for (const bool unreadable : {false, true}) {
      Rig damaged(rig.platter, rig.device->size);
      unreadable ? void(damaged.device->unreadable.insert(block)) : damaged.platter.flip_bit(block, 300);
      damaged.open(Access::read_only);
      ASSERT_TRUE(damaged.objects() == expected) << magic << " at " << block;
      EXPECT_EQ(damaged.device->writes, 0U);
      damaged.open();
      EXPECT_TRUE(as_text(must(damaged.device->read_extent({block, 1})).bytes()) ==
                  as_text(rig.platter.read(block)))
          << magic << " at " << block;
    }
  }
  EXPECT_EQ(tried["rcfsdisk"], 2);
  EXPECT_GE(tried["rcfspage"], 4);
  EXPECT_EQ(tried["rcfslist"], 4);
}

TEST(Volume, WhereAPageIsLostAnOlderOneNeverTakesAnothersBlocks) {
  Rig rig(1000);
  for (std::uint64_t i = 0; i < 400; ++i) ASSERT_OK(rig.put(scattered_name(i), ""));
  ASSERT_OK(rig.put(kTable, blocks(1, 10)));
  const simulation::Platter before = rig.platter;
  ASSERT_OK(rig.remove({kTable}));
  const ObjectName last{ObjectKind::data, UINT64_MAX, 0, 0};
  ASSERT_OK(rig.put(last, blocks(2, 10)));
  // The page that removed the table gives way to the one before it.
  const device::Label label = rig.volume->label();
  const auto starts_the_table = [&](Bytes block) {
    const auto head = device::decode_page_head(block, label.id);
    return head && head->low == device::kLowestName ? head->sequence : 0;
  };
  std::vector<std::uint64_t> slots = before.written_blocks();
  const std::uint64_t old =
      std::ranges::max(slots, {}, [&](std::uint64_t at) { return starts_the_table(before.read(at)); });
  for (const std::uint64_t block : rig.platter.written_blocks()) {
    if (starts_the_table(rig.platter.read(block)) > 0)
      rig.platter.write({block, Buffer::copy_of(before.read(old))});
  }
  rig.open();
  EXPECT_FALSE(rig.objects().contains(kTable));
  ASSERT_OK(rig.remove({last}));
  rig.open();
  EXPECT_EQ(rig.objects().size(), 400U);
}

TEST(Volume, FormattingForgetsAllThatWasThere) {
  Rig rig(200);
  for (std::uint64_t i = 0; i < 5; ++i) ASSERT_OK(rig.put(fragment(i), blocks(i)));
  ASSERT_OK(device::Volume::format(*rig.device, 0x5678));
  rig.open();
  ASSERT_OK(rig.put(kTable, blocks(9)));
  rig.open();
  EXPECT_TRUE(rig.objects() == (Objects{{kTable, blocks(9)}}));
}

TEST(Volume, RefusesANewerLabelAndADeviceThatHasShrunk) {
  Rig rig(200);
  --rig.device->size;
  EXPECT_TRUE(failed_with(device::Volume::open(rig.device, Access::read_only), io_error, "shrunk"));
  rig.platter.write({255, device::seal_block(WireWriter().raw("rcfsdisk").word(2).take(), 0)});
  EXPECT_TRUE(failed_with(device::Volume::open(rig.device, Access::read_only), not_supported, "version 2"));
  rig.device->size = 100;
  EXPECT_TRUE(failed_with(device::Volume::format(*rig.device, 1), no_space_on_device, "400"));
}

// Spelt out from the format's description, with none of the code that writes it.
TEST(Volume, StoresTheBytesThatAreDocumented) {
  Rig rig(951);
  ASSERT_OK(rig.write(kRoot, 0, blocks(1)));
  ASSERT_OK(rig.put(kFragment, blocks(2, 3)));
  const auto sealed = [](std::string head, std::uint64_t seed) {
    head.resize(4088);
    return head + WireWriter().word(hash_bytes(as_bytes(head), seed)).take();
  };
  WireWriter label;
  label.raw("rcfsdisk");
  for (const unsigned word : {1U, 0x1234U, 3U, 3000U, 256U, 9U, 1976U, 2232U, 1U, 0U}) label.word(word);
  const std::string expected_label = sealed(label.take(), 0);
  using namespace std::string_literals;
  const std::string page = "rcfspage\0\0\0\0\0\0\0\1"s + "\0\0\0\0"s + "\4\0\0\0"s + "\1" +
                           "\3\x8a\x30\x16\x0d" + "\3\1\x80\x08\3";
  for (const std::uint64_t block : {255U, 2745U}) EXPECT_EQ(as_text(rig.platter.read(block)), expected_label);
  for (const std::uint64_t block : {768U, 1976U})
    EXPECT_EQ(as_text(rig.platter.read(block)), sealed(page, 0x1234));
  EXPECT_EQ(as_text(rig.platter.read(256)), blocks(1));
  EXPECT_EQ(as_text(rig.platter.read(1024)), blocks(2, 3).substr(0, kBlockSize));
}

}  // namespace
}  // namespace rcfs::test
