// Starts another program, with no shell between.
#pragma once

#include <sys/types.h>

#include <optional>
#include <span>
#include <string>

#include "rcfs/base/error.h"

namespace rcfs {

// The descriptors that a child gets. Each is /dev/null unless it is given.
struct Streams {
  std::optional<int> in{};
  std::optional<int> out{};
  std::optional<int> err{};
};

// The child leads a session of its own, and has no other descriptor of this process, and none of its ways
// with signals. A first word without a '/' is looked for on PATH. The caller reaps it. An error has the
// reason alone.
Result<pid_t> spawn(std::span<const std::string> command, const Streams& streams = {});

}  // namespace rcfs
