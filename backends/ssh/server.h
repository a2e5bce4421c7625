// The far side of an ssh backend.
#pragma once

#include <functional>

#include "rcfs/backends/backend.h"

namespace rcfs {

// Follows a recipe, which is untrusted, on one object. Blocks, and is called on several threads.
using RecipeFollower = std::function<Result<Buffer>(Backend&, const ObjectName&, std::string_view recipe)>;

struct ServeOptions {
  // The one directory that may be served, or those that it must lie in. Empty for any that the client names.
  std::vector<std::string> restrict_to;
  RecipeFollower follow;
};

// Answers one client until it closes `input`, breaks the protocol or stays silent. Returns once the lock is
// given up, which a write to a hung disk delays. Leaves SIGPIPE blocked on this thread.
Status serve(int input, int output, const ServeOptions& options);

}  // namespace rcfs
