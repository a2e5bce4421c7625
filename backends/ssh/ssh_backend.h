// A directory on another machine, where ssh runs `rcfs serve`.
#pragma once

#include "rcfs/backends/backend.h"
#include "rcfs/backends/ssh/address.h"

namespace rcfs {

// For ssh://host/path. Does no I/O. Once its link has dropped, every call fails with `not_connected`.
Result<std::shared_ptr<Backend>> make_ssh_backend(const std::string& location);
Result<std::shared_ptr<Backend>> make_ssh_backend(const std::string& location, ssh::SshSettings settings);

}  // namespace rcfs
