// What other software has put on a device, as libblkid knows it. Any call may block on a hung disk.
#pragma once

#include "rcfs/backends/device/node.h"

namespace rcfs::device {

// Such as "an ext4 filesystem" or "a gpt partition table". Empty if there is nothing.
[[nodiscard]] Result<std::string> find_signature(const Node& node);

// Removes every one, and has the kernel forget the partitions. The claim is for writing.
[[nodiscard]] Status wipe_signatures(const Node& node, const Claim& claim);

}  // namespace rcfs::device
