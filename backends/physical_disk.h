// Finds the disk under a filesystem, from what the kernel says in /sys and /proc. No disk is read.
#pragma once

#include <filesystem>
#include <string>

namespace rcfs {

// The name of the one disk that holds the open file, through partitions and volumes. A volume over several
// disks stands for itself. Empty if there is no block device, as on NFS.
std::string disk_under(int fd);

// The same for a block device's folder in /sys.
std::string disk_under(const std::filesystem::path& device);

}  // namespace rcfs
