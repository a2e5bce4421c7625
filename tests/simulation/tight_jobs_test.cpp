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

struct Case {
  std::uint64_t seed;
  std::size_t geometry;
  std::size_t kinds = kAllKinds;  // that a recode chooses among
};

class TightJob : public testing::TestWithParam<Case> {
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

  Dice dice{GetParam().seed};
  Geometry geometry = geometries()[GetParam().geometry];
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
  const codec::CodeSpec code = any_code(geometry.members, 1, dice, GetParam().kinds);
  expect_it_to_fit([&](const JobOptions& options) {
    return mount->pool->recode({code.kind, code.n, code.k, code.d, code.point}, options);
  });
}

TEST_P(TightJob, ARebalanceOntoANewMemberFits) {
  machine.shelf.disks["/new"] = {.capacity = dice.pick(machine.shelf.disks).second.capacity, .plugged = true};
  must(mount->pool->add({"/new"}));
  expect_it_to_fit([&](const JobOptions& options) { return mount->pool->rebalance(options); });
}

// Seeds 83 and 226 need the recode to place as its forecast does, and the forecast to count the catalog's
// growth.
INSTANTIATE_TEST_SUITE_P(Simulation, TightJob,
                         testing::Values(Case{0, 0}, Case{4, 4}, Case{8, 8}, Case{12, 12}, Case{13, 13},
                                         Case{14, 14}, Case{15, 15}, Case{83, 11, 4}, Case{226, 10, 4}));

}  // namespace
}  // namespace rcfs::simulation
