#include "rcfs/tests/incidents/scale.h"

#include <charconv>
#include <cstdlib>
#include <stdexcept>
#include <string>

namespace rcfs::test {

std::uint64_t scaled(std::uint64_t count) {
  const char* const setting = std::getenv("RCFS_TEST_SCALE");
  const std::string text = setting != nullptr ? setting : "1";
  std::uint32_t scale = 0;
  if (*std::from_chars(text.data(), text.data() + text.size(), scale).ptr != '\0' || scale == 0) {
    throw std::invalid_argument("RCFS_TEST_SCALE must be a positive whole number, not '" + text + "'");
  }
  return count * scale;
}

}  // namespace rcfs::test
