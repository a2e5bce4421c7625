#pragma once

#include "rcfs/backends/backend.h"

namespace rcfs {

// For s3://bucket/prefix. Does no I/O.
Result<std::shared_ptr<Backend>> make_s3_backend(const std::string& location);

}  // namespace rcfs
