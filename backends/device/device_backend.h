// A backend that keeps its objects on a block device, with no filesystem between.
#pragma once

#include "rcfs/backends/backend.h"

namespace rcfs::device {

// A relative location is taken from the current directory as it is now.
Result<std::shared_ptr<Backend>> make_device_backend(const std::string& location);

}  // namespace rcfs::device
