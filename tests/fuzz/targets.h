// Feeds arbitrary bytes to the parsers of what rcfs stores. Each target recomputes the checksums that guard
// its parser, and stops the process if a property of what it parsed does not hold.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace rcfs::fuzz {

struct Target {
  // Yields whether the input was taken for sound.
  bool (*run)(std::string_view input);
  // Sound inputs to start from.
  std::vector<std::string> (*seeds)();
};

extern const Target root_target;
extern const Target frame_target;
extern const Target fragment_target;
extern const Target records_target;
extern const Target recipe_target;
extern const Target label_target;
extern const Target protocol_target;

}  // namespace rcfs::fuzz
