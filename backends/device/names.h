// The names of block devices, and what the kernel says of them in /sys. No disk is read.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace rcfs::device {

// How Survey::device and Survey::identity start for a block device.
inline constexpr std::string_view kSurveyPrefix = "block:";
// How Survey::found starts if a member lies under another program's signature, which is named next.
inline constexpr std::string_view kMemberAndAlso = "an rcfs member, and also ";
inline constexpr std::string_view kHowToUncover = "To have the member back, remove the other with wipefs";

// What RCFS_DEVICE_DIR names, or /dev.
[[nodiscard]] std::filesystem::path device_folder();

// Whether an absolute path lies where only devices do. It goes by the text alone.
[[nodiscard]] bool lies_among_devices(const std::filesystem::path& path);

// Resolves symbolic links, except those among the devices: they are the names that last.
[[nodiscard]] std::filesystem::path lasting_name(std::filesystem::path absolute_path);

[[nodiscard]] std::filesystem::path system_folder(dev_t device);

// That of a partition continues that of its disk after a '/'.
[[nodiscard]] std::string identity_of(dev_t device);

struct Partition {
  std::string name;
  std::uint64_t start = 0;  // in bytes
  std::uint64_t size = 0;
};
[[nodiscard]] std::vector<Partition> partitions_of(dev_t device);

// The name of a loop device that is set up on it, on one of its partitions or on its disk. Such a one does
// not hold it exclusively.
[[nodiscard]] std::optional<std::string> loop_over(dev_t device);

// The first line of a file, or nothing.
[[nodiscard]] std::string line_in(const std::filesystem::path& file);

}  // namespace rcfs::device
