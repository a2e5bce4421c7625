#include "rcfs/backends/device/names.h"

#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <cstdlib>
#include <fstream>

namespace rcfs::device {
namespace {

constexpr int kMostLinks = 40;
constexpr std::uint64_t kSystemSectorSize = 512;  // whatever the device's is

}  // namespace

std::filesystem::path device_folder() {
  const char* asked = std::getenv("RCFS_DEVICE_DIR");
  if (asked == nullptr || *asked == '\0') return "/dev";
  std::error_code error;
  return (std::filesystem::absolute(asked, error) / "").lexically_normal().parent_path();
}

bool lies_among_devices(const std::filesystem::path& path) {
  const std::string& text = path.native();
  if (text.starts_with("/dev/") && !text.starts_with("/dev/shm/")) return true;
  const std::filesystem::path folder = device_folder();
  return path.parent_path() == folder || text.starts_with((folder / "disk/").native());
}

std::filesystem::path lasting_name(std::filesystem::path absolute_path) {
  std::filesystem::path path = std::move(absolute_path);
  for (int links = 0; links < kMostLinks; ++links) {
    if (!path.has_filename()) path = path.parent_path();
    std::error_code error;
    const std::filesystem::path folder = std::filesystem::weakly_canonical(path.parent_path(), error);
    if (error) break;
    path = folder / path.filename();
    if (lies_among_devices(path)) break;
    const std::filesystem::path target = std::filesystem::read_symlink(path, error);
    if (error) break;
    path = folder / target;
  }
  return path;
}

std::filesystem::path system_folder(dev_t device) {
  return fmt::format("/sys/dev/block/{}:{}", major(device), minor(device));
}

std::string identity_of(dev_t device) {
  const std::filesystem::path folder = system_folder(device);
  const std::string disk = line_in(folder / "partition").empty() ? "" : line_in(folder / "../dev") + "/";
  return fmt::format("{}{}{}:{}", kSurveyPrefix, disk, major(device), minor(device));
}

std::vector<Partition> partitions_of(dev_t device) {
  std::vector<Partition> partitions;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(system_folder(device), error), end; !error && entry != end;
       entry.increment(error)) {
    if (line_in(entry->path() / "partition").empty()) continue;
    const auto bytes = [&](const char* file) {
      return std::strtoull(line_in(entry->path() / file).c_str(), nullptr, 10) * kSystemSectorSize;
    };
    partitions.push_back({entry->path().filename(), bytes("start"), bytes("size")});
  }
  return partitions;
}

std::optional<std::string> loop_over(dev_t device) {
  const std::string ours = identity_of(device) + "/";
  std::error_code error;
  for (std::filesystem::directory_iterator entry("/sys/block", error), end; !error && entry != end;
       entry.increment(error)) {
    const std::string backing = line_in(entry->path() / "loop/backing_file");
    // A file elsewhere may be on a mount that hangs, or on the very pool that asks.
    struct stat facts = {};
    if (!lies_among_devices(backing) || ::stat(backing.c_str(), &facts) != 0 || !S_ISBLK(facts.st_mode))
      continue;
    const std::string theirs = identity_of(facts.st_rdev) + "/";
    if (ours.starts_with(theirs) || theirs.starts_with(ours)) return entry->path().filename();
  }
  return std::nullopt;
}

std::string line_in(const std::filesystem::path& file) {
  std::ifstream stream(file);
  std::string line;
  std::getline(stream, line);
  return line;
}

}  // namespace rcfs::device
