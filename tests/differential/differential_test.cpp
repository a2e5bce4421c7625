// The same random system calls on a mount and on ext4 must give the same results.
#include <sys/mount.h>

#include <algorithm>
#include <deque>
#include <iostream>

#include "rcfs/base/types.h"
#include "rcfs/tests/differential/calls.h"
#include "rcfs/tests/incidents/scale.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/loop_disk.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::differential {
namespace {

namespace fs = std::filesystem;
using ::testing::AssertionFailure;
using ::testing::AssertionResult;
using ::testing::AssertionSuccess;

constexpr std::uint64_t kSeeds = 3;
constexpr std::size_t kMountsForASeed = 4;
constexpr std::size_t kCallsInAMount = 2500;
constexpr std::size_t kCallsShown = 200;

struct Tally {
  std::uint64_t made = 0;
  std::uint64_t refused = 0;
};

AssertionResult same_lines(const std::vector<std::string>& expected, const std::vector<std::string>& found) {
  const auto [left, right] = std::ranges::mismatch(expected, found);
  if (left == expected.end() && right == found.end()) return AssertionSuccess();
  return AssertionFailure() << "expected: " << (left == expected.end() ? "no more" : *left)
                            << "\n   found: " << (right == found.end() ? "no more" : *right);
}

std::vector<std::string> survey_of(const Side& side, bool exact) {
  const Visit visit(side);
  return survey(exact);
}

FileDescriptor open_top(const fs::path& filesystem) {
  if (fs::create_directory(filesystem / "top")) fs::permissions(filesystem / "top", fs::perms::all);
  return test::open_file(filesystem / "top", O_PATH);
}

class Comparison {
 public:
  Comparison(std::uint64_t seed, std::map<std::string, Tally>& tallies)
      : choose_(seed, ext4_), tallies_(tallies) {
    for (const auto kinds : {name_calls(), file_calls(), attribute_calls()}) {
      for (const CallKind& kind : kinds) deck_.insert(deck_.end(), kind.weight, &kind);
    }
    test::checked(::mount(nullptr, disk_.path().c_str(), nullptr,
                          MS_REMOUNT | MS_BIND | MS_NOATIME | MS_NODEV | MS_NOSUID, nullptr),
                  "mount");
    ext4_.top = open_top(disk_.path());
    pool_.create_small();
    mount();
  }

  void run() {
    for (std::size_t round = 0; round < kMountsForASeed; ++round) {
      for (std::size_t call = 0; call < kCallsInAMount; ++call) ASSERT_TRUE(compare_a_call()) << history();
      ASSERT_NO_FATAL_FAILURE(remount(round % 2 == 0)) << history();
    }
    ours_ = {};
    pool_.unmount();
    ASSERT_TRUE(test::exited(pool_.rcfs({"scrub", "--json", pool_.backends}), 0));
  }

 private:
  void mount() {
    pool_.mount("allow_other");
    ours_.top = open_top(pool_.mountpoint());
  }

  AssertionResult compare_a_call() {
    const CallKind& kind = *choose_.pick(deck_);
    const Actor& actor = choose_.one_in(3) ? kActors.front() : choose_.pick(kActors);
    const auto umask = choose_.among<mode_t>({0, 0, 02, 022, 077});
    const Call call = [&] {
      const Visit visit(ext4_);
      return kind.draw(choose_);
    }();
    const auto make_on = [&](Side& side) {
      const Visit visit(side, actor, umask);
      return call.make(side);
    };
    const Outcome expected = make_on(ext4_);
    const Outcome found = make_on(ours_);
    ++tallies_[kind.name].made;
    if (expected.starts_with('E')) ++tallies_[kind.name].refused;
    if (recent_.size() == kCallsShown) recent_.pop_front();
    recent_.push_back(fmt::format("{}: user {} umask {:o} {} {} gives {}\n", ++calls_, actor.uid, umask,
                                  kind.name, call.arguments, expected));
    return same_lines({expected}, {found});
  }

  // A backend that was away for one mount is back for the next, and repaired.
  void remount(bool without_a_backend) {
    ext4_.slots = {};
    ours_.slots = {};
    const std::vector<std::string> expected = survey_of(ext4_, false);
    ASSERT_TRUE(same_lines(expected, survey_of(ours_, false)));
    const std::vector<std::string> before = survey_of(ours_, true);
    ours_ = {};
    pool_.unmount();
    if (without_a_backend) {
      away_ = choose_.below(pool_.backends.size());
      pool_.unplug(away_);
    } else {
      pool_.plug(away_);
      ASSERT_TRUE(test::exited(pool_.repair(pool_.backends), 0));
    }
    mount();
    ASSERT_TRUE(same_lines(before, survey_of(ours_, true))) << "the remount changed this";
  }

  [[nodiscard]] std::string history() const {
    std::string text = "The last calls, with what ext4 gave:\n";
    for (const std::string& line : recent_) text += line;
    return text;
  }

  test::LoopDisk disk_{kGiB};
  test::TestPool pool_;
  Side ext4_;
  Side ours_;
  Chooser choose_;
  std::vector<const CallKind*> deck_;
  std::map<std::string, Tally>& tallies_;
  std::deque<std::string> recent_;
  std::uint64_t calls_ = 0;
  std::size_t away_ = 0;
};

TEST(Differential, RandomCallsGiveWhatExt4Gives) {
  const char* const setting = std::getenv("RCFS_TEST_SEED");
  const std::uint64_t first = setting != nullptr ? std::stoull(setting) : 1;
  std::map<std::string, Tally> tallies;
  for (std::uint64_t seed = first; seed < first + test::scaled(kSeeds); ++seed) {
    std::cout << "RCFS_TEST_SEED=" << seed << '\n' << std::flush;
    ASSERT_NO_FATAL_FAILURE(Comparison(seed, tallies).run()) << "replay it with RCFS_TEST_SEED=" << seed;
  }
  // Calls that both sides merely refuse would compare little.
  for (const auto& [name, tally] : tallies) {
    std::cout << fmt::format("{:>24} {:>8} made {:>8} refused\n", name, tally.made, tally.refused);
    EXPECT_LT(tally.refused, tally.made) << name;
  }
}

}  // namespace
}  // namespace rcfs::differential
