#pragma once

#include "rcfs/backends/backend.h"

namespace rcfs {

// A directory or a block device, whichever the path turns out to name. Does no I/O.
Result<std::shared_ptr<Backend>> make_local_backend(const std::string& location);

}  // namespace rcfs
