// The format of ~/.aws/config and ~/.aws/credentials.
#pragma once

#include <map>
#include <string>

#include "rcfs/base/error.h"

namespace rcfs::s3 {

// Names are in lower case. One that is nested under another is "outer.inner".
using Section = std::map<std::string, std::string>;
// By title, such as "default" or "profile work".
using Sections = std::map<std::string, Section>;

// A file that does not exist has no sections. Errors repeat none of its text.
Result<Sections> read_settings_file(const std::string& path);

}  // namespace rcfs::s3
