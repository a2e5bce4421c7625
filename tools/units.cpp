#include "rcfs/tools/units.h"

#include <charconv>
#include <cmath>
#include <optional>

#include "rcfs/base/text.h"

namespace rcfs::tools {
namespace {

std::optional<double> milliseconds_in(std::string_view unit) {
  if (unit == "ms") return 1;
  if (unit.empty() || unit == "s") return 1000;
  if (unit == "m" || unit == "min") return 60'000;
  if (unit == "h") return 3'600'000;
  if (unit == "d") return 86'400'000;
  return std::nullopt;
}

template <typename Number>
Result<Number> parse_whole(std::string_view text) {
  Number number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error == std::errc::result_out_of_range) {
    return fail(std::errc::invalid_argument, "'{}' is too large", text);
  }
  if (error != std::errc() || end != text.end()) {
    return fail(std::errc::invalid_argument, "'{}' is not a whole number", text);
  }
  return number;
}

}  // namespace

Result<unsigned> parse_count(std::string_view text) { return parse_whole<unsigned>(text); }

Result<std::uint64_t> parse_number(std::string_view text) { return parse_whole<std::uint64_t>(text); }

Result<std::uint64_t> parse_rate(std::string_view text) {
  if (lowercase(text).ends_with("/s")) text.remove_suffix(2);
  return parse_size(text);
}

Result<std::chrono::milliseconds> parse_duration(std::string_view text, std::chrono::days longest) {
  const auto quantity = split_quantity(text);
  const auto unit = quantity ? milliseconds_in(quantity->unit) : std::nullopt;
  if (!unit) {
    return fail(std::errc::invalid_argument, "'{}' is not a time; write it like 30, 0.5, 10m, 12h or 1d",
                text);
  }
  const std::chrono::duration<double, std::milli> duration(quantity->number * *unit);
  if (duration < std::chrono::milliseconds(1) || duration > longest) {
    return fail(std::errc::invalid_argument, "'{}' must lie between a millisecond and {}", text,
                count_of(static_cast<std::uint64_t>(longest.count()), "day"));
  }
  return std::chrono::round<std::chrono::milliseconds>(duration);
}

std::string format_duration(std::chrono::duration<double> duration) {
  if (duration.count() < 9.95) return fmt::format("{:.1f} s", duration.count());
  const long long seconds = std::llround(duration.count());
  if (seconds < 60) return fmt::format("{} s", seconds);
  if (seconds < 3600) return fmt::format("{} min {} s", seconds / 60, seconds % 60);
  const long long hours = seconds / 3600;
  if (hours < 48) return fmt::format("{} h {} min", hours, seconds / 60 % 60);
  return fmt::format("{} d {} h", hours / 24, hours % 24);
}

std::string count_of(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace rcfs::tools
