#pragma once

#include "rcfs/backends/backend.h"

namespace rcfs {

// A directory or a block device, whichever the path names at the first call. Does no I/O.
Result<std::shared_ptr<Backend>> make_local_backend(const std::string& location);

// Whether the place is a block device, or the name of one that is absent.
[[nodiscard]] bool is_device(const Survey& place);

// Whether a canonical location lies where only block devices do. Does no I/O.
[[nodiscard]] bool is_device_name(const std::string& location);

}  // namespace rcfs
