// Full pools, and room that comes back.
#include <fmt/core.h>

#include <random>
#include <thread>

#include "rcfs/base/buffer.h"
#include "rcfs/tests/incidents/disk_pool.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

constexpr double kRedundancy = 1.5;  // n/k
constexpr std::uint64_t kRoomForAName = 512;

double ratio(std::uint64_t part, std::uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

// A file of equal pieces, each of which reaches the daemon in one write, past the kernel's cache.
class PieceFile {
 public:
  PieceFile(Path path, std::uint64_t piece_size)
      : path_(std::move(path)), piece_(Buffer::allocate(piece_size)) {}

  void open() { file_ = open_file(path_, O_RDWR | O_CREAT | O_DIRECT); }
  void close() { checked(::fsync(std::exchange(file_, {}).get()), "fsync"); }
  [[nodiscard]] std::uint64_t pieces() const { return seeds_.size(); }
  [[nodiscard]] std::uint64_t size() const { return pieces() * piece_.size(); }

  // Yields the errno. `index` may be one past the end.
  int write(std::uint64_t index) {
    std::ranges::copy(as_bytes(random_bytes(++last_seed_, piece_.size())), piece_.data());
    for (std::size_t done = 0; done < piece_.size();) {
      const auto at = static_cast<off_t>(index * piece_.size() + done);
      const ssize_t count = ::pwrite(file_.get(), piece_.data() + done, piece_.size() - done, at);
      if (count < 0) return errno;
      done += static_cast<std::size_t>(count);
    }
    seeds_.resize(std::max(seeds_.size(), index + 1));
    seeds_[index] = last_seed_;
    return 0;
  }

  // Yields the errno that stopped it.
  int grow_to(std::uint64_t bytes) {
    open();
    int error = 0;
    while (error == 0 && size() + piece_.size() <= bytes) error = write(pieces());
    close();
    return error;
  }

  void truncate(std::uint64_t count) {
    seeds_.resize(count);
    fs::resize_file(path_, size());
  }

  [[nodiscard]] ::testing::AssertionResult intact() const {
    const FileDescriptor file = open_file(path_, O_RDONLY);
    std::string found(piece_.size(), '\0');
    for (const std::uint64_t seed : seeds_) {
      if (std::cmp_not_equal(checked(::read(file.get(), found.data(), found.size()), "read"), found.size()) ||
          found != random_bytes(seed, found.size())) {
        return ::testing::AssertionFailure() << path_ << " lacks what write " << seed << " put there";
      }
    }
    return ::testing::AssertionSuccess();
  }

 private:
  Path path_;
  Buffer piece_;
  FileDescriptor file_;
  std::uint64_t last_seed_ = 0;
  std::vector<std::uint64_t> seeds_;
};

class FullPool : public ::testing::TestWithParam<Indexes> {};

TEST_P(FullPool, MountsDeletesTruncatesAndIsRepaired) {
  const Indexes& lost = GetParam();
  DiskPool pool(32 * kMiB);
  pool.create_and_store();
  PieceFile filler(pool / "filler", 64 * kKiB);
  pool.further_check = [&] { return filler.intact(); };
  pool.mount_without(lost);
  const auto fill_and_remount = [&] {
    EXPECT_EQ(filler.grow_to(kGiB), ENOSPC);
    EXPECT_EQ(pool.free_bytes(), 0U);
    pool.unmount();
    pool.mount_without(lost);
  };
  fill_and_remount();
  const std::uint64_t full = filler.size();

  fs::remove_all(pool / "first");
  pool.expected.clear();
  fill_and_remount();
  EXPECT_GT(filler.size(), full + 3 * kMiB);

  filler.truncate(filler.pieces() / 2);
  pool.store("second");
  fill_and_remount();
  EXPECT_NEAR(ratio(filler.size(), full), 1, 0.03);
  pool.unmount();

  const Indexes replaced = lost.empty() ? Indexes{0, 3} : lost;
  ASSERT_TRUE(exited(pool.replace(replaced), 0));
  EXPECT_TRUE(pool.protects_all(replaced));
}

INSTANTIATE_TEST_SUITE_P(Space, FullPool, ::testing::Values(Indexes{}, Indexes{1, 4}),
                         [](const auto& test) { return test.param.empty() ? "whole" : "degraded"; });

// What a returning disk holds is dead, and must make way for what it missed.
TEST(Space, AFullDiskThatWasAwayCatchesUpWithAFullPool) {
  DiskPool pool(32 * kMiB);
  pool.create_small();
  PieceFile filler(pool / "filler", kMiB);
  pool.further_check = [&] { return filler.intact(); };
  for (const Indexes& lost : {Indexes{}, Indexes{2}}) {
    pool.mount_without(lost);
    if (!lost.empty()) filler.truncate(0);
    EXPECT_EQ(filler.grow_to(kGiB), ENOSPC);
    pool.unmount();
  }
  ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
  EXPECT_TRUE(pool.protects_all({2}));
}

// The scale multiplies the size of the disks. Beyond the smallest, stripes have the size that users get.
class ScaledDisks : public ::testing::TestWithParam<std::uint64_t> {
 protected:
  ScaledDisks() {
    scaled(1) == 1 ? pool.create_small() : pool.create();
    pool.mount();
  }

  DiskPool pool{scaled(20 * kMiB)};
};

class Overwrites : public ScaledDisks {};

TEST_P(Overwrites, OfThreeTimesTheCapacityFitAPoolThatIsFourFifthsFull) {
  const std::uint64_t piece = GetParam();
  const std::uint64_t capacity = fs::space(pool.mountpoint()).capacity;
  PieceFile file(pool / "file", piece);
  pool.further_check = [&] { return file.intact(); };
  ASSERT_EQ(file.grow_to(round_up(capacity / 5 * 4, piece)), 0);

  std::mt19937_64 random(piece);
  const std::uint64_t writes = divide_up(capacity, piece);
  for (int pass = 1; pass <= 3; ++pass) {
    const std::uint64_t before = pool.bytes_written();
    file.open();
    for (std::uint64_t done = 0; done < writes; ++done) {
      ASSERT_EQ(file.write(random() % file.pieces()), 0) << "after " << done << " writes of pass " << pass;
    }
    file.close();
    const double amplification = ratio(pool.bytes_written() - before, writes * piece);
    fmt::print("{} KiB, pass {} over {} MiB: the disks took {:.2f} bytes per byte, {:.2f} times n/k\n",
               piece / kKiB, pass, capacity / kMiB, amplification, amplification / kRedundancy);
  }

  EXPECT_TRUE(eventually([&] {
    const std::uint64_t before = pool.bytes_written();
    std::this_thread::sleep_for(std::chrono::milliseconds(1200));  // the cleaner wakes each second
    return pool.bytes_written() == before;
  }));
  const fs::space_info settled = fs::space(pool.mountpoint());
  EXPECT_EQ(settled.capacity - settled.available, file.size());
  // Each piece has records of its own now, and they alone may have taken room.
  EXPECT_LT(subtract_or_zero(capacity, settled.capacity), capacity / 50 + file.pieces() * kKiB);
  fmt::print("df now gives {:.1f}% of the size that it gave at first\n",
             100 * ratio(settled.capacity, capacity));
  PieceFile rest(pool / "rest", 64 * kKiB);
  EXPECT_EQ(rest.grow_to(settled.available), 0) << rest.size() << " bytes fitted, of " << settled.available;
  pool.unmount();
  EXPECT_TRUE(pool.intact_without({1, 2}));

  pool.mount("commit=0.1");
  for (const char* name : {"file", "rest"}) fs::remove(pool / name);
  // The room of deleted records comes back with the compactions that further use brings about.
  EXPECT_TRUE(eventually([&] {
    write_file(pool / "passing", random_bytes(1, 8 * kMiB));
    fs::remove(pool / "passing");
    return ratio(pool.free_bytes(), capacity) > 0.97;
  })) << pool.free_bytes();
}

INSTANTIATE_TEST_SUITE_P(Space, Overwrites, ::testing::Values(4 * kKiB, 64 * kKiB, kMiB),
                         [](const auto& test) { return fmt::format("{}KiB", test.param / kKiB); });

class FreeSpace : public ScaledDisks {};

// A file's name and inode take room too. Unless its last block leaves that much over, it counts as more.
TEST_P(FreeSpace, AsReportedReallyFits) {
  const std::uint64_t promised = pool.free_bytes();
  const std::uint64_t size = std::min(GetParam(), promised);
  const std::uint64_t count =
      size == promised ? 1 : promised / std::max(round_up(size, kBlockSize), size + kRoomForAName);
  FileSet& files = pool.expected["files"];
  for (std::uint64_t index = 0; index < count; ++index) {
    files.add(fmt::format("folder{}/a file with a name of the usual length {}", index / 500, index), size);
  }
  ASSERT_NO_THROW(files.write_to(pool / "files")) << files_below(pool / "files").size() << " of " << count;
  pool.remount();
  fmt::print("{} files of {} bytes went into {} MiB, and left {} KiB\n", count, size, promised / kMiB,
             pool.free_bytes() / kKiB);
  EXPECT_TRUE(pool.intact());
}

INSTANTIATE_TEST_SUITE_P(Space, FreeSpace, ::testing::Values(UINT64_MAX, 300'000, 4 * kKiB),
                         [](const auto& test) {
                           return test.param == UINT64_MAX ? "one_file"
                                                           : fmt::format("files_of_{}_bytes", test.param);
                         });

}  // namespace
}  // namespace rcfs::test
