// Fragments that rot, and stripes beyond repair.
#include <fmt/core.h>

#include <set>

#include "rcfs/tests/incidents/checked_pool.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

struct Rot {
  const char* name;
  void (*spoil)(const Path& fragment, const Path& of_another_stripe);
};

const std::array kRots{
    Rot{"flipped_body", [](const Path& file, const Path&) { flip_bytes(file, fs::file_size(file) - 5000); }},
    Rot{"flipped_in_every_block",
        [](const Path& file, const Path&) {
          for (std::uint64_t at = kBlockSize + 9; at < fs::file_size(file); at += kBlockSize)
            flip_bytes(file, at);
        }},
    Rot{"flipped_checksums", [](const Path& file, const Path&) { flip_bytes(file, 200, 64); }},
    Rot{"truncated",
        [](const Path& file, const Path&) { fs::resize_file(file, fs::file_size(file) / 2 + 1); }},
    Rot{"swapped",
        [](const Path& file, const Path& other) {
          checked(::renameat2(AT_FDCWD, file.c_str(), AT_FDCWD, other.c_str(), RENAME_EXCHANGE), "swap");
        }},
};

// Roles rotate, so six stripes in a row spoil each kind of data and parity fragment.
class RottenDisk : public ::testing::TestWithParam<Rot> {
 protected:
  RottenDisk() {
    pool.create_and_store(12 * kSmallStripe);
    fragments = files_below(pool.backends[1] / "data");
    for (const Path& fragment : fragments) sound.push_back(read_file(fragment));
    for (std::size_t stripe = 0; stripe < 6; ++stripe)
      GetParam().spoil(fragments[stripe], fragments[stripe + 6]);
  }

  [[nodiscard]] std::size_t spoiled() const {
    std::size_t count = 0;
    for (std::size_t stripe = 0; stripe < sound.size(); ++stripe) {
      if (read_file(fragments[stripe]) != sound[stripe]) ++count;
    }
    return count;
  }

  CheckedPool pool;
  Paths fragments;
  std::vector<std::string> sound;
};

TEST_P(RottenDisk, IsNamedAndRewrittenByAScrub) {
  const std::size_t faults = spoiled();
  ASSERT_GE(faults, 6U);
  const ProcessResult scrubbed = pool.scrub();
  ASSERT_TRUE(exited(scrubbed, 0, {pool.backends[1], "stripe 1 ", "stripe 6 "}));
  EXPECT_EQ(Json(scrubbed.out).number("errors_found"), faults);
  EXPECT_EQ(Json(scrubbed.out).number("errors_mended"), faults);
  EXPECT_EQ(spoiled(), 0U);
  const Json status = pool.status();
  for (std::size_t index = 0; index < 6; ++index) {
    EXPECT_EQ(status.number(pool.entry_of(status, index) + "errors"), index == 1 ? faults : 0);
  }
  EXPECT_TRUE(pool.protects_all({1}));
}

TEST_P(RottenDisk, NeverFeedsWrongBytesToARebuild) {
  const ProcessResult repaired = pool.replace({4});
  ASSERT_TRUE(exited(repaired, 0, pool.backends[1]));
  EXPECT_TRUE(pool.intact_without({0, 1}));
  // A repair reads half of each helper, and cannot know of rot in the other half.
  if (std::string_view(GetParam().name) == "flipped_body") {
    ASSERT_TRUE(exited(pool.scrub(), 0));
  }
  EXPECT_TRUE(pool.protects_all({1, 4}));
}

INSTANTIATE_TEST_SUITE_P(Damage, RottenDisk, ::testing::ValuesIn(kRots),
                         [](const auto& test) { return test.param.name; });

TEST(Damage, AReadThatMeetsRotMendsIt) {
  CheckedPool pool;
  pool.create_and_store(8 * kSmallStripe);
  std::map<Path, std::string> sound;
  for (const Path& fragment : files_below(pool.backends[1] / "data")) {
    const bool holds_data = fragment.extension() < ".4";
    if (!holds_data || fs::file_size(fragment) < kSmallStripe / 4) continue;
    sound[fragment] = read_file(fragment);
    flip_bytes(fragment, sound[fragment].size() / 2);
  }
  ASSERT_GE(sound.size(), 4U);
  pool.mount("commit=0.1");
  EXPECT_TRUE(pool.intact());
  for (const auto& file : sound)
    EXPECT_TRUE(eventually([&] { return read_file(file.first) == file.second; }));
  pool.unmount();
  EXPECT_TRUE(pool.protects_all({1}));
}

// Twenty files of known bytes, so that each block can be judged alone.
class HopelessStripe : public ::testing::Test {
 protected:
  static constexpr std::uint64_t kFiles = 20;
  static constexpr std::uint64_t kFileSize = 400 * kKiB;
  using Losses = std::map<std::string, std::uint64_t>;  // bytes, by path from the pool's root

  static std::string name_of(std::uint64_t file) { return fmt::format("/file{}", file); }
  [[nodiscard]] Path path_of(const std::string& name) const { return pool.mountpoint().string() + name; }

  HopelessStripe() {
    pool.create_small();
    pool.mount();
    for (std::uint64_t file = 0; file < kFiles; ++file)
      write_file(path_of(name_of(file)), random_bytes(file, kFileSize));
    pool.unmount();
  }

  [[nodiscard]] Losses unreadable() const {
    Losses losses;
    for (std::uint64_t index = 0; index < kFiles; ++index) {
      if (deleted.contains(name_of(index))) continue;
      const FileDescriptor file = open_file(path_of(name_of(index)), O_RDONLY);
      const std::string expected = random_bytes(index, kFileSize);
      for (std::uint64_t at = 0; at < kFileSize; at += kBlockSize) {
        std::string block(kBlockSize, '\0');
        const int error = errno_of(::pread(file.get(), block.data(), kBlockSize, static_cast<off_t>(at)));
        EXPECT_TRUE(error == 0 ? block == expected.substr(at, kBlockSize) : error == EIO);
        if (error != 0) losses[name_of(index)] += kBlockSize;
      }
    }
    return losses;
  }

  // Yields the bytes that were lost.
  std::uint64_t replace_a_disk_and_delete_the_damaged() {
    const ProcessResult repaired = pool.replace({5});
    EXPECT_TRUE(exited(repaired, 1));
    const Json report(repaired.out);
    std::set<std::string> listed;
    while (listed.size() < report.length("damaged_files")) {
      if (!listed.insert(report.text(fmt::format("damaged_files/{}", listed.size()))).second) break;
    }
    EXPECT_EQ(pool.status().text("state"), "damaged");

    pool.mount();
    const Losses losses = unreadable();
    pool.unmount();
    pool.mount_without({3, 4}, "rescue");
    EXPECT_EQ(unreadable(), losses) << "all the rest should have its full protection";
    pool.remount();
    std::uint64_t lost_bytes = 0;
    for (const auto& [name, bytes] : losses) {
      fs::remove(path_of(name));
      deleted.insert(name);
      lost_bytes += bytes;
    }
    pool.unmount();
    EXPECT_EQ(deleted, listed);
    pool.further_check = [this] { return ::testing::AssertionResult(unreadable().empty()); };
    EXPECT_TRUE(pool.protects_all({5}));
    return lost_bytes;
  }

  [[nodiscard]] Path fragment_on(std::size_t index) const {
    return files_below(pool.backends[index] / "data").at(2);
  }

  CheckedPool pool;
  std::set<std::string> deleted;
};

// Four fragments are gone then, and at most all of those hold data.
TEST_F(HopelessStripe, OfWholeFragmentsCostsOnlyTheirBytes) {
  for (const std::size_t index : {0U, 1U, 2U})
    flip_bytes(fragment_on(index), 0, fs::file_size(fragment_on(index)));
  const std::uint64_t lost = replace_a_disk_and_delete_the_damaged();
  EXPECT_GE(lost, kSmallStripe / 2);
  EXPECT_LE(lost, kSmallStripe);
}

// Clay ties a block to those at the same offset in the other seven sub-chunks of each fragment.
TEST_F(HopelessStripe, OfSingleBlocksCostsOnlyTheirColumn) {
  for (const std::size_t index : {0U, 1U, 2U}) {
    for (std::uint64_t at = 3 * kBlockSize; at < kSmallStripe / 4; at += kSmallStripe / 32)
      flip_bytes(fragment_on(index), at);
  }
  const std::uint64_t lost = replace_a_disk_and_delete_the_damaged();
  EXPECT_GT(lost, 0U);
  EXPECT_LE(lost, kBlockSize * 8 * 4);
}

}  // namespace
}  // namespace rcfs::test
