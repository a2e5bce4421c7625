#include "rcfs/backends/physical_disk.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <fstream>
#include <set>
#include <sstream>

namespace rcfs {
namespace {

std::filesystem::path folder_of(unsigned major_number, unsigned minor_number) {
  return fmt::format("/sys/dev/block/{}:{}", major_number, minor_number);
}

// btrfs gives its files a device number of no disk, and names the real one only as the mount's source.
std::string disk_of_mount(std::uint64_t mount_id) {
  std::ifstream table("/proc/self/mountinfo");
  const std::string start = fmt::format("{} ", mount_id);
  for (std::string line; std::getline(table, line);) {
    const std::size_t separator = line.find(" - ");
    if (!line.starts_with(start) || separator == std::string::npos) continue;
    std::string type;
    std::string source;
    std::istringstream(line.substr(separator + 3)) >> type >> source;
    struct stat node = {};
    if (!source.starts_with("/dev/") || ::stat(source.c_str(), &node) != 0 || !S_ISBLK(node.st_mode)) break;
    return disk_under(folder_of(major(node.st_rdev), minor(node.st_rdev)));
  }
  return {};
}

}  // namespace

std::string disk_under(const std::filesystem::path& device) {
  std::error_code error;
  std::filesystem::path folder = std::filesystem::canonical(device, error);
  if (error) return {};
  if (std::filesystem::exists(folder / "partition", error)) folder = folder.parent_path();
  std::set<std::string> below;
  for (std::filesystem::directory_iterator part(folder / "slaves", error), end; !error && part != end;
       part.increment(error)) {
    below.insert(disk_under(part->path()));
  }
  return below.size() == 1 ? *below.begin() : folder.filename().string();
}

std::string disk_under(int fd) {
  struct statx facts = {};
  if (::statx(fd, "", AT_EMPTY_PATH, STATX_MNT_ID, &facts) != 0) return {};
  if (facts.stx_dev_major != 0) return disk_under(folder_of(facts.stx_dev_major, facts.stx_dev_minor));
  return (facts.stx_mask & STATX_MNT_ID) != 0 ? disk_of_mount(facts.stx_mnt_id) : std::string();
}

}  // namespace rcfs
