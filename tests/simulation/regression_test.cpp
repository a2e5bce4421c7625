// Faults that the simulator has found, each reduced to a case that does not depend on a seed's luck.
#include <algorithm>

#include "rcfs/fs/pool/sizing.h"
#include "rcfs/tests/simulation/inspection.h"
#include "rcfs/tests/simulation/mount.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::simulation {
namespace {

using enum codec::CodeKind;
using test::must;

class Regression : public testing::Test {
 protected:
  void create(const Geometry& geometry, std::uint64_t disk_size = 64 * kMiB) {
    machine.shelf = create_pool(geometry, [&] { return disk_size; }, dice);
    open();
  }

  void open() { mount = must(Mount::open(machine, OpenOptions::Mode::write_degraded, manner)); }

  void set_plugged(const std::string& location, bool plugged) {
    must(mount->close());
    machine.shelf.disks.at(location).plugged = plugged;
    open();
  }

  void move_to(const std::vector<std::string>& present) {
    must(mount->close());
    machine.shelf.plug_only(present);
    open();
    must(mount->pool->repair({}));
  }

  Status add_file(const std::string& name, std::uint64_t stripes) {
    const InodeId id = RCFS_TRY(mount->tree->mknod(kRootInode, name, 0644, 0, {})).id;
    mount->tree->forget(id, 1);
    const std::string bytes = test::random_bytes(id.value, stripes * mount->pool->stripe_capacity());
    return mount->tree->write(id, {}, as_bytes(bytes));
  }

  // Leaves a file whose stripes lack a fragment each, in a pool whose catalog and members are all there.
  void make_weak_file() {
    create({{rs, 3, 2, 2}, 3});
    must(add_file("strong", 1));
    set_plugged("/disk2", false);
    must(add_file("weak", 2));
    set_plugged("/disk2", true);
    RepairOptions catalog_only;
    catalog_only.progress = [this](Progress progress) {
      return progress.done_bytes == 0 || !is_whole(ObjectKind::catalog);
    };
    ASSERT_FALSE(mount->pool->repair(catalog_only));
    must(mount->pool->checkpoint());
    ASSERT_EQ(must(mount->pool->status()).tolerates, 0U);
    history.add(observe(*mount->tree));
    machine.cuts.clear();
  }

  [[nodiscard]] bool is_whole(ObjectKind kind) const {
    const auto objects = [&](const std::string& location) {
      return std::ranges::count(machine.shelf.disks.at(location).objects, kind,
                                [](const auto& object) { return object.first.kind; });
    };
    return objects("/disk2") == objects("/disk0");
  }

  // Yields how often the pool claimed to survive a loss.
  unsigned check_tolerance_after_each_cut() {
    unsigned claims = 0;
    for (const Shelf& cut : machine.cuts) {
      for (int draw = 0; draw < 12; ++draw) {
        Machine crashed(cut, dice.fork(), {});
        crashed.shelf.cut_power(dice);
        const PoolStatus status = check_read_only(crashed, history);
        for (int loss = 0; status.tolerates > 0 && loss < 4; ++loss, ++claims) {
          check_tolerance(crashed, status, history, dice);
        }
      }
    }
    return claims;
  }

  void expect_real_tolerance_of_one() {
    const PoolStatus status = must(mount->pool->status());
    EXPECT_EQ(status.tolerates, 1U);
    for (int loss = 0; loss < 8; ++loss) check_tolerance(machine, status, history, dice);
  }

  // Stops a job once it has mended every stripe, before it ends of its own accord.
  ProgressHandler stop_when_whole() {
    return [this](Progress) { return !is_whole(ObjectKind::data); };
  }

  Dice dice{1};
  Machine machine{{}, dice.fork(), {}};
  History history;
  OpenOptions manner;
  std::unique_ptr<Mount> mount;
};

TEST_F(Regression, ARootOnSomeMembersPromisesNoTolerance) {
  ASSERT_NO_FATAL_FAILURE(make_weak_file());
  must(mount->tree->unlink(kRootInode, "weak"));
  history.add(observe(*mount->tree));
  must(mount->pool->checkpoint());
  EXPECT_GT(check_tolerance_after_each_cut(), 0U);
}

TEST_F(Regression, AFrameOnSomeMembersPromisesNoTolerance) {
  ASSERT_NO_FATAL_FAILURE(make_weak_file());
  must(mount->tree->unlink(kRootInode, "weak"));
  history.add(observe(*mount->tree));
  must(mount->tree->sync());
  machine.cuts.push_back(machine.shelf);
  EXPECT_GT(check_tolerance_after_each_cut(), 0U);
}

TEST_F(Regression, AStoppedRepairHasMadeItsWorkDurable) {
  ASSERT_NO_FATAL_FAILURE(make_weak_file());
  RepairOptions options;
  options.progress = stop_when_whole();
  ASSERT_TRUE(test::failed_with(mount->pool->repair(options), std::errc::operation_canceled));
  expect_real_tolerance_of_one();
}

TEST_F(Regression, AStoppedScrubHasMadeItsWorkDurable) {
  ASSERT_NO_FATAL_FAILURE(make_weak_file());
  ASSERT_TRUE(test::failed_with(mount->pool->scrub(stop_when_whole()), std::errc::operation_canceled));
  expect_real_tolerance_of_one();
}

TEST_F(Regression, AScrubClaimsNoToleranceThatIsNotDurable) {
  ASSERT_NO_FATAL_FAILURE(make_weak_file());
  must(mount->pool->scrub([this](Progress) {
    if (must(mount->pool->status()).tolerates > 0) expect_real_tolerance_of_one();
    return true;
  }));
  expect_real_tolerance_of_one();
}

TEST_F(Regression, AnUnaidedPoolAddsTheCopyThatAFullDiskRefused) {
  manner.unaided = true;
  create({{rs, 3, 2, 2}, 3});
  must(mount->pool->maintain());
  must(add_file("a", 0));
  Disk& disk = machine.shelf.disks.at("/disk2");
  const std::uint64_t capacity = std::exchange(disk.capacity, disk.capacity - disk.available());
  must(mount->pool->checkpoint());
  must(mount->pool->maintain());
  disk.capacity = capacity;
  ASSERT_EQ(must(mount->pool->status()).state, PoolState::degraded);
  must(add_file("b", 0));
  machine.clock += std::chrono::hours(1);
  must(mount->pool->maintain());
  EXPECT_EQ(must(mount->pool->status()).state, PoolState::healthy);
}

TEST_F(Regression, WorkThatCouldNotBeCommittedPromisesNoTolerance) {
  ASSERT_NO_FATAL_FAILURE(make_weak_file());
  RepairOptions options;
  options.progress = [this](Progress) {
    if (!is_whole(ObjectKind::data)) return true;
    for (auto& [location, disk] : machine.shelf.disks) disk.capacity -= disk.available();
    return false;
  };
  ASSERT_FALSE(mount->pool->repair(options));
  EXPECT_EQ(must(mount->pool->status()).tolerates, 0U);
}

TEST_F(Regression, FragmentsOfARepairThatCrashedDoNotCrowdOutTheNext) {
  constexpr std::uint64_t kDiskSize = 2 * kMiB;
  create({{mirror, 2, 1, 1}, 2}, kDiskSize);
  for (int file = 0; add_file(std::to_string(file), 4);) ++file;
  set_plugged("/disk1", false);
  machine.shelf.disks["/new"] = {.capacity = kDiskSize, .plugged = true};
  Shelf nearly_done;
  RepairOptions options;
  options.onto = {"/new"};
  options.progress = [&](Progress) {
    nearly_done = machine.shelf;
    return true;
  };
  must(mount->pool->repair(options));
  mount.reset();
  machine.shelf = nearly_done;
  open();
  ASSERT_OK(mount->pool->repair({}));
  EXPECT_EQ(must(mount->pool->status()).state, PoolState::healthy);
}

TEST_F(Regression, APoolWithFewerMembersThanCopiesOfItsCatalogIsHealthy) {
  create({{mirror, 2, 1, 1}, 3});
  must(add_file("a", 2));
  set_plugged("/disk2", false);
  RepairOptions options;
  options.spare = true;
  must(mount->pool->repair(options));
  EXPECT_EQ(must(mount->pool->status()).state, PoolState::healthy);
  const Model model = observe(*mount->tree);
  must(mount->close());
  check_nothing_leaked(machine, model);
}

TEST_F(Regression, DisksOfTheSameSizeReplaceMembersOfAFullPool) {
  constexpr std::uint64_t kDiskSize = 2 * kMiB;
  create({{rs, 4, 2, 2}, 4}, kDiskSize);
  set_plugged("/disk3", false);
  for (int file = 0; add_file(std::to_string(file), 4);) ++file;
  set_plugged("/disk2", false);
  RepairOptions options;
  options.onto = {"/new2", "/new3"};
  for (const std::string& at : options.onto)
    machine.shelf.disks[at] = {.capacity = kDiskSize, .plugged = true};
  ASSERT_OK(mount->pool->repair(options));
  EXPECT_EQ(must(mount->pool->status()).state, PoolState::healthy);
}

TEST_F(Regression, AFullPoolThatHasGrownIntoItsReserveCanBeRepaired) {
  constexpr std::uint64_t kDiskSize = 1 * kMiB;
  create({{mirror, 2, 1, 1}, 2}, kDiskSize);
  for (int file = 0; add_file(std::to_string(file), 4);) ++file;
  set_plugged("/disk1", false);
  // As if changes that a full pool admits had taken all but nine tenths of the reserve.
  Disk& survivor = machine.shelf.disks.at("/disk0");
  const Coding full = choose_full_coding({mirror, 2, 1, 1}, 0, kFragmentSize);
  survivor.capacity -= survivor.available() - checkpoint_reserve(full, 0) / 10 * 9;
  machine.shelf.disks["/new"] = {.capacity = survivor.capacity, .plugged = true};
  RepairOptions options;
  options.onto = {"/new"};
  ASSERT_OK(mount->pool->repair(options));
  EXPECT_EQ(must(mount->pool->status()).state, PoolState::healthy);
}

TEST_F(Regression, ARootLeftByACrashIsNoDivergenceOnceItsWitnessIsAway) {
  create({{mirror, 3, 1, 1}, 3});
  set_plugged("/disk1", false);
  must(add_file("a", 1));
  must(mount->pool->checkpoint());
  const auto third_before = machine.shelf.disks.at("/disk2").objects;
  const auto first_before = machine.shelf.disks.at("/disk0").objects;
  must(mount->pool->checkpoint());
  // That last root has reached /disk0 alone.
  machine.shelf.disks.at("/disk2").objects = third_before;
  machine.shelf.disks.at("/disk0").objects.insert(first_before.begin(), first_before.end());

  machine.shelf.plug_only({"/disk1", "/disk2"});
  open();
  must(mount->pool->repair({}));
  set_plugged("/disk2", false);
  must(add_file("b", 1));
  must(mount->close());
  history.add(observe(*mount->tree));
  machine.shelf.plug_only({"/disk0", "/disk1"});
  EXPECT_NO_THROW(check_read_only(machine, history));
}

TEST_F(Regression, MountsThatWriteNothingDoNotForgetWhoHasCaughtUp) {
  create({{mirror, 3, 1, 1}, 3});
  move_to({"/disk0", "/disk2"});
  must(add_file("a", 0));
  move_to({"/disk1", "/disk2"});
  move_to({"/disk1"});
  must(add_file("b", 0));
  const Model model = observe(*mount->tree);
  for (int epoch = 0; epoch < 3; ++epoch) move_to({"/disk0"});
  move_to({"/disk0", "/disk2"});
  move_to({"/disk0", "/disk1"});
  EXPECT_TRUE(observe(*mount->tree) == model);
}

TEST_F(Regression, ARootThatAClaimHasBroughtIsNotTakenForAnAncestor) {
  create({{mirror, 3, 1, 1}, 3});
  for (int epoch = 0; epoch < 3; ++epoch) move_to({"/disk1", "/disk2"});
  move_to({"/disk0"});
  must(add_file("a", 0));
  history.add(observe(*mount->tree));
  must(mount->close());
  machine.shelf.plug_only({"/disk0", "/disk1"});
  machine.cuts.clear();
  open();
  for (const Shelf& cut : machine.cuts) {
    for (int draw = 0; draw < 8; ++draw) {
      Machine crashed(cut, dice.fork(), {});
      crashed.shelf.cut_power(dice);
      crashed.shelf.plug_only({"/disk1", "/disk2"});
      // This may fail, since only /disk0 has the catalog that goes with the file.
      std::ignore = Mount::open(crashed, OpenOptions::Mode::write);
      crashed.shelf.plug_only(crashed.shelf.locations());
      ASSERT_NO_THROW(check_read_only(crashed, history));
    }
  }
}

TEST_F(Regression, AFragmentThatMovesBackIsNotRemovedAsItsOwnOldCopy) {
  create({{mirror, 2, 1, 1}, 3});
  must(add_file("a", 24));
  Pool& pool = *mount->pool;
  std::vector<PinnedRun> pins;
  must(pool.for_each_live_stripe([&](StripeId id, std::uint64_t) -> Status {
    pins.push_back(RCFS_TRY(pool.view().pin({id, {}, 1})));
    return {};
  }));
  const auto until_done = [](Progress so_far) { return so_far.done_bytes <= so_far.total_bytes * 3 / 4; };
  ASSERT_TRUE(
      test::failed_with(pool.remove({"/disk0"}, {.progress = until_done}), std::errc::operation_canceled));
  must(pool.cancel());
  ASSERT_GT(must(pool.rebalance()).bytes_copied, 0U);
  pins.clear();
  const Model model = observe(*mount->tree);
  must(mount->close());
  check_nothing_leaked(machine, model);
}

// The parameter says whether the audit comes before the stripe is freed, or while it waits to be removed.
class StrayFragment : public Regression, public testing::WithParamInterface<bool> {};

TEST_P(StrayFragment, GoesWithItsStripe) {
  const bool audit_first = GetParam();
  create({{rs, 3, 2, 2}, 3});
  must(add_file("a", 1));
  Disk& disk = machine.shelf.disks.at("/disk2");
  const auto is_data = [](const auto& object) { return object.first.kind == ObjectKind::data; };
  std::pair<ObjectName, Blob> stray = *std::ranges::find_if(disk.objects, is_data);
  if (audit_first) {
    disk.objects.erase(stray.first);
    // It stops after the audit, which strikes the fragment from the record.
    RepairOptions options;
    options.progress = [&](Progress) { return must(mount->pool->status()).tolerates > 0; };
    ASSERT_FALSE(mount->pool->repair(options));
  } else {
    stray.first.index = static_cast<std::uint16_t>((stray.first.index + 1) % 3);
  }
  disk.objects.insert(stray);
  must(mount->tree->unlink(kRootInode, "a"));
  must(mount->tree->sync());
  if (!audit_first) must(mount->pool->repair({}));
  must(mount->close());
  EXPECT_EQ(std::ranges::count_if(disk.objects, is_data), 0);
}

INSTANTIATE_TEST_SUITE_P(Regression, StrayFragment, testing::Bool());

}  // namespace
}  // namespace rcfs::simulation
