#include "rcfs/backends/physical_disk.h"

#include <gtest/gtest.h>

#include <fstream>

#include "rcfs/tests/support/scratch_directory.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

TEST(PhysicalDisk, PartitionsAndVolumesLeadToTheirDisk) {
  const ScratchDirectory scratch;
  const fs::path& sys = scratch.path();
  for (const char* partition : {"sda/sda1", "sda/sda2", "sdb/sdb1"}) {
    fs::create_directories(sys / partition);
    std::ofstream(sys / partition / "partition") << "1\n";
  }
  const auto stack = [&](const char* volume, const std::vector<fs::path>& parts) {
    fs::create_directories(sys / volume / "slaves");
    for (const fs::path& part : parts)
      fs::create_symlink(sys / part, sys / volume / "slaves" / part.filename());
  };
  stack("dm-0", {"sda/sda1", "sda/sda2"});
  stack("dm-1", {"dm-0"});
  stack("md0", {"sda/sda2", "sdb/sdb1"});
  EXPECT_EQ(disk_under(sys / "sdb"), "sdb");
  EXPECT_EQ(disk_under(sys / "sda/sda2"), "sda");
  EXPECT_EQ(disk_under(sys / "dm-1"), "sda");
  EXPECT_EQ(disk_under(sys / "md0"), "md0");
  EXPECT_EQ(disk_under(sys / "absent"), "");
}

}  // namespace
}  // namespace rcfs::test
