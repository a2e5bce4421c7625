// Disk space and memory stay in proportion to what is stored.
#include <fmt/core.h>

#include "rcfs/tests/incidents/checked_pool.h"
#include "rcfs/tests/incidents/pass_through.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

void write_synced(const Path& path, std::string_view bytes, off_t offset = 0) {
  const FileDescriptor file = open_file(path, O_WRONLY | O_CREAT);
  write_at(file, bytes, offset);
  checked(::fsync(file.get()), "fsync");
}

// Resident, and not backed by a file.
std::uint64_t memory_of(pid_t process) {
  const std::string status = read_file(fmt::format("/proc/{}/status", process));
  const std::string_view label = "RssAnon:";
  return std::stoull(status.substr(status.find(label) + label.size())) * kKiB;
}

TEST(Growth, HolesStayHolesOnAReplacement) {
  CheckedPool pool;
  pool.create_small();
  pool.mount();
  const auto size = static_cast<off_t>(round_up(16 * fs::space(pool.mountpoint()).capacity, kGiB));
  const std::string island = random_bytes(1, kMiB);
  const std::array islands{off_t{0}, size / 4, size / 2};
  for (const off_t at : islands) write_synced(pool / "sparse", island, at);
  fs::resize_file(pool / "sparse", static_cast<std::uint64_t>(size));
  pool.unmount();
  pool.further_check = [&] {
    const FileDescriptor file = open_file(pool / "sparse", O_RDONLY);
    bool same = stat_of(pool / "sparse").st_size == size;
    off_t end = 0;
    for (const off_t at : islands) {
      std::string found(2 * island.size(), '?');
      checked(::pread(file.get(), found.data(), found.size(), at), "pread");
      same &= found == island + std::string(island.size(), '\0') && ::lseek(file.get(), end, SEEK_DATA) == at;
      end = ::lseek(file.get(), at, SEEK_HOLE);
      same &= end == at + std::ssize(island);
    }
    return ::testing::AssertionResult(same && errno_of(::lseek(file.get(), end, SEEK_DATA)) == ENXIO);
  };

  const Paths replaced{pool.backends[3]};
  const std::uint64_t held = footprint_of(replaced).bytes;
  ASSERT_TRUE(exited(pool.replace({3}), 0));
  EXPECT_LT(footprint_of(replaced).bytes, held + held / 8);
  EXPECT_TRUE(pool.protects_all({3}));
}

TEST(Growth, AFileRewrittenAHundredTimesEndsUpTakingTheRoomOfOne) {
  CheckedPool pool;
  pool.create_small();
  pool.mount("commit=0.5");
  std::string last;
  for (std::uint64_t version = 0; version < scaled(100); ++version) {
    write_synced(pool / "file", last = random_bytes(version, kMiB + 1000));
  }
  // The file lies across three stripes at most, each of which takes n/k of its size.
  EXPECT_TRUE(
      eventually([&] { return footprint_of(folders_of(pool.backends, "data")).bytes < 5 * kSmallStripe; }));
  pool.remount();
  EXPECT_TRUE(read_file(pool / "file") == last);
  EXPECT_LT(footprint_of(pool.backends).bytes, 12 * kMiB);
}

class TinyFiles : public ::testing::TestWithParam<bool> {};

TEST_P(TinyFiles, ShareStripes) {
  const std::uint64_t count = scaled(2000);
  const auto name_of = [](std::uint64_t file) { return fmt::format("folder{}/file{}", file / 1000, file); };
  const auto bytes_of = [](std::uint64_t file) { return random_bytes(file, 1 + file * 7919 % 2000); };
  CheckedPool pool;
  pool.create();
  const Footprint empty = footprint_of(pool.backends);
  pool.mount();
  std::uint64_t payload = 0;
  for (std::uint64_t file = 0; file < count; ++file) {
    const Path path = pool / name_of(file);
    const std::string bytes = bytes_of(file);
    if (file % 1000 == 0) fs::create_directory(path.parent_path());
    GetParam() ? write_synced(path, bytes) : write_file(path, bytes);
    payload += bytes.size();
  }
  pool.unmount();

  const Footprint full = footprint_of(pool.backends);
  fmt::print("{} files of {} bytes in all take {} bytes and {} inodes on the backends\n", count, payload,
             full.bytes, full.inodes);
  constexpr std::uint64_t kCatalogBytesPerFile = 600;  // in all its four copies
  EXPECT_LT(full.bytes - empty.bytes, payload * 16 / 10 + count * kCatalogBytesPerFile);
  EXPECT_LT(full.inodes - empty.inodes, 50 + count / 500);
  pool.further_check = [&] {
    std::uint64_t file = 0;
    while (file < count && read_file(pool / name_of(file)) == bytes_of(file)) ++file;
    return ::testing::AssertionResult(file == count) << name_of(file) << " differs";
  };
  EXPECT_TRUE(pool.intact_without({0, 3}));
}

INSTANTIATE_TEST_SUITE_P(Growth, TinyFiles, ::testing::Bool(),
                         [](const auto& test) { return test.param ? "each_synced" : "unsynced"; });

// Memory rises and falls with each checkpoint, so stretches of a run are compared by their peaks.
class Memory : public ::testing::Test {
 protected:
  static constexpr std::uint64_t kSamples = 30;

  // Runs `step` for each number below `steps`. Yields how far the last third rose above the middle one.
  std::uint64_t growth_over(std::uint64_t steps, const std::function<void(std::uint64_t)>& step) {
    std::array<std::uint64_t, 3> peaks{};
    for (std::uint64_t done = 0; done < steps; ++done) {
      step(done);
      std::uint64_t& peak = peaks.at(done * peaks.size() / steps);
      if (done % std::min<std::uint64_t>(steps / kSamples, 100) == 0)
        peak = std::max(peak, memory_of(pool.daemon()));
    }
    fmt::print("over {} steps, memory peaked at {}, {} and {} KiB\n", steps, peaks[0] / kKiB, peaks[1] / kKiB,
               peaks[2] / kKiB);
    return subtract_or_zero(peaks[2], std::max(peaks[0], peaks[1]));
  }

  CheckedPool pool;
};

TEST_F(Memory, LevelsOffWhileAWriterOutrunsTheDisks) {
  pool.create_small();
  const PassThrough slow(pool.backends[0], "--write-rate=12M");
  pool.mount("cache=8M");
  const std::uint64_t mebibytes = scaled(90);
  const std::string chunk = random_bytes(1, kMiB);
  const FileDescriptor file = open_file(pool / "stream", O_WRONLY | O_CREAT);
  const std::uint64_t growth = growth_over(mebibytes, [&](std::uint64_t done) {
    write_at(file, chunk, static_cast<off_t>(done * kMiB));
    // Hands the pages to the daemon, without asking it to make them durable.
    checked(::sync_file_range(file.get(), 0, 0, SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER),
            "write back");
  });
  EXPECT_LT(growth, 8 * kMiB);
  // The slow disk has had its share of nearly all of it, so the writer was held back.
  EXPECT_GT(files_below(slow.hidden() / "data").size(), mebibytes - 8);
  EXPECT_EQ(pool.state_of(0), "online");
}

// Stripes empty all the time, so checkpoints are frequent and the catalog's buffers soon reach their size.
TEST_F(Memory, LevelsOffWhileFilesComeAndGo) {
  constexpr std::uint64_t kAlive = 500;
  const std::uint64_t count = scaled(15'000);
  pool.create_small();
  pool.mount("cache=8M,commit=0.2");
  const auto path_of = [&](std::uint64_t file) { return pool / fmt::format("file{}", file); };
  const std::uint64_t growth = growth_over(count, [&](std::uint64_t file) {
    write_file(path_of(file), random_bytes(file, 2000));
    if (file >= kAlive) fs::remove(path_of(file - kAlive));
  });
  EXPECT_LT(growth, 8 * kMiB);
  pool.remount();
  EXPECT_EQ(files_below(pool.mountpoint()).size(), kAlive);
  for (std::uint64_t file = count - kAlive; file < count; ++file) {
    ASSERT_TRUE(read_file(path_of(file)) == random_bytes(file, 2000)) << path_of(file);
  }
}

}  // namespace
}  // namespace rcfs::test
