#include "rcfs/base/quantity.h"

#include <charconv>
#include <cmath>

#include "rcfs/base/text.h"

namespace rcfs {
namespace {

std::optional<double> bytes_in(std::string_view unit) {
  if (unit.empty() || unit == "b") return 1;
  const std::size_t prefix = std::string_view("kmgtpe").find(unit.front());
  if (prefix == std::string_view::npos) return std::nullopt;
  unit.remove_prefix(1);
  if (unit == "b") return std::pow(1000, prefix + 1);
  if (unit.empty() || unit == "i" || unit == "ib") return std::pow(1024, prefix + 1);
  return std::nullopt;
}

}  // namespace

std::optional<Quantity> split_quantity(std::string_view text) {
  const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789."));
  Quantity quantity;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), quantity.number);
  if (error != std::errc() || end != digits.end()) return std::nullopt;
  text.remove_prefix(digits.size());
  if (text.starts_with(' ')) text.remove_prefix(1);
  quantity.unit = lowercase(text);
  return quantity;
}

Result<std::uint64_t> parse_size(std::string_view text) {
  const auto quantity = split_quantity(text);
  const auto unit = quantity ? bytes_in(quantity->unit) : std::nullopt;
  if (!unit) {
    return fail(std::errc::invalid_argument, "'{}' is not a size; write it like 64K, 1.5GiB or 200MB", text);
  }
  const double bytes = std::round(quantity->number * *unit);
  if (bytes >= 0x1p63)
    return fail(std::errc::invalid_argument, "'{}' is too large: the limit is 8 EiB", text);
  return static_cast<std::uint64_t>(bytes);
}

}  // namespace rcfs
