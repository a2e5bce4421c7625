// Jobs on full pools of mixed sizes that hold far more than their reserves, which the timelines' pools never
// do.
#include "rcfs/fs/pool/sizing.h"
#include "rcfs/tests/simulation/inspection.h"
#include "rcfs/tests/simulation/mount.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::simulation {
namespace {

using test::must;

// The parameter is a seed.
class TightJob : public testing::TestWithParam<std::uint64_t> {
 protected:
  TightJob() {
    geometry.members += 1 + static_cast<unsigned>(dice.below(2));
    const Coding full = choose_full_coding(geometry.code, 0, kFragmentSize);
    const auto any_size = [&] {
      return smallest_useful_member(full) + dice.below(64) * full.fragment_size();
    };
    machine.shelf = create_pool(geometry, any_size, dice);
    mount = must(Mount::open(machine, OpenOptions::Mode::write));
    const InodeId file = must(mount->tree->mknod(kRootInode, "a", 0644, 0, {})).id;
    mount->tree->forget(file, 1);
    const std::string bytes = test::random_bytes(1, full.capacity());
    for (FileOffset end; mount->tree->write(file, end, as_bytes(bytes)); end += bytes.size())
      machine.cuts.clear();
  }

  [[nodiscard]] std::string describe_room() const {
    const PoolStatus status = must(mount->pool->status());
    std::string text =
        fmt::format("from {} to {} with fragments of {}, and {} bytes to go", codec::describe(geometry.code),
                    codec::describe(status.code), status.fragment_size, status.bytes_to_recode);
    for (const MemberStatus& member : status.members)
      text += fmt::format("; {} has {} used and {} free", member.path, member.used_bytes, member.free_bytes);
    return text;
  }

  // Gives one disk after another a little more room, until the job is accepted.
  void expect_it_to_fit(const std::function<Result<JobReport>(const JobOptions&)>& job) {
    bool accepted = false;
    const JobOptions options{.progress = [&](Progress) {
      machine.cuts.clear();
      return accepted = true;
    }};
    Result<JobReport> report = job(options);
    for (; !accepted; report = job(options)) {
      ASSERT_TRUE(test::failed_with(report, std::errc::no_space_on_device));
      Disk& disk = dice.pick(machine.shelf.disks).second;
      disk.capacity += disk.capacity / 16;
    }
    ASSERT_OK(report) << describe_room();
    EXPECT_EQ(must(mount->pool->status()).state, PoolState::healthy);
    check_metadata_copies(Inventory::of(machine.shelf));
    ASSERT_OK(mount->tree->unlink(kRootInode, "a"));
    const Model model = observe(*mount->tree);
    ASSERT_OK(mount->close());
    check_nothing_leaked(machine, model);
  }

  Dice dice{GetParam()};
  Geometry geometry = geometries()[GetParam() % geometries().size()];
  Machine machine{{}, dice.fork(), {}};
  std::unique_ptr<Mount> mount;
};

TEST_P(TightJob, ARemovalThatIsAcceptedFits) {
  auto& [location, disk] = dice.pick(machine.shelf.disks);
  disk.standing = Standing::guest;
  expect_it_to_fit(
      [&, name = location](const JobOptions& options) { return mount->pool->remove({name}, options); });
}

TEST_P(TightJob, ARecodeThatIsAcceptedFits) {
  const codec::CodeSpec code = any_code(geometry.members, 1, dice);
  expect_it_to_fit([&](const JobOptions& options) {
    return mount->pool->recode({code.kind, code.n, code.k, code.d, code.point}, options);
  });
}

TEST_P(TightJob, ARebalanceOntoANewMemberFits) {
  machine.shelf.disks["/new"] = {.capacity = dice.pick(machine.shelf.disks).second.capacity, .plugged = true};
  must(mount->pool->add({"/new"}));
  expect_it_to_fit([&](const JobOptions& options) { return mount->pool->rebalance(options); });
}

// The later seeds need the recode to place as its forecast does, and the forecast to count the catalog's
// growth.
INSTANTIATE_TEST_SUITE_P(Simulation, TightJob, testing::Values(0, 4, 8, 83, 226));

}  // namespace
}  // namespace rcfs::simulation
