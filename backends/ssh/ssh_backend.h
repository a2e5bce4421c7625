#pragma once

#include "rcfs/backends/backend.h"

namespace rcfs {

// For ssh://host/path. Does no I/O.
Result<std::shared_ptr<Backend>> make_ssh_backend(const std::string& location);

}  // namespace rcfs
