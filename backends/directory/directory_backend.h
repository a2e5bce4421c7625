// A backend that keeps each object as a file in a directory of any filesystem.
#pragma once

#include "rcfs/backends/backend.h"

namespace rcfs {

// A relative location is taken from the current directory as it is now.
Result<std::shared_ptr<Backend>> make_directory_backend(const std::string& location);

}  // namespace rcfs
