// Which directory a client gets.
#pragma once

#include <span>
#include <string>

#include "rcfs/base/error.h"

namespace rcfs::ssh {

// The absolute path for what a client asked, which may be relative to the home directory. If there are
// `restrictions`, it has no symbolic link in it and is one of them or lies below one; any other is
// `permission_denied`, in words that say nothing of what is there.
Result<std::string> confine(const std::string& asked, std::span<const std::string> restrictions);

// Fails in the same way if a symbolic link has since appeared in such a path.
Status check_still_confined(const std::string& path);

}  // namespace rcfs::ssh
