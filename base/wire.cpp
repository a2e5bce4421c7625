#include "rcfs/base/wire.h"

#include <bit>
#include <cstring>

namespace rcfs {
namespace {

constexpr std::uint64_t big_endian(std::uint64_t value) {
  return std::endian::native == std::endian::big ? value : std::byteswap(value);
}

}  // namespace

WireWriter& WireWriter::byte(std::uint8_t value) {
  bytes_.push_back(static_cast<char>(value));
  return *this;
}

WireWriter& WireWriter::word(std::uint64_t value) {
  const std::uint64_t stored = big_endian(value);
  return raw({reinterpret_cast<const char*>(&stored), sizeof stored});
}

WireWriter& WireWriter::number(std::uint64_t value) {
  for (; value >= 0x80; value >>= 7U) byte(static_cast<std::uint8_t>(value | 0x80U));
  return byte(static_cast<std::uint8_t>(value));
}

WireWriter& WireWriter::signed_number(std::int64_t value) {
  const std::uint64_t doubled = static_cast<std::uint64_t>(value) << 1U;
  return number(value < 0 ? ~doubled : doubled);
}

WireWriter& WireWriter::text(std::string_view bytes) { return number(bytes.size()).raw(bytes); }

WireWriter& WireWriter::raw(std::string_view bytes) {
  bytes_.append(bytes);
  return *this;
}

std::uint8_t WireReader::byte() {
  const std::string_view bytes = raw(1);
  return bytes.empty() ? 0 : static_cast<std::uint8_t>(bytes.front());
}

std::uint64_t WireReader::word() {
  std::uint64_t stored = 0;
  const std::string_view bytes = raw(sizeof stored);
  if (!bytes.empty()) std::memcpy(&stored, bytes.data(), sizeof stored);
  return big_endian(stored);
}

std::uint64_t WireReader::bounded_number(std::uint64_t most) {
  std::uint64_t value = 0;
  for (unsigned shift = 0; ok_; shift += 7) {
    const std::uint64_t part = byte();
    require(shift < 63 || part <= 1);
    value |= (part & 0x7fU) << shift;
    if (part < 0x80) break;
  }
  require(value <= most);
  return ok_ ? value : 0;
}

std::int64_t WireReader::signed_number() {
  const std::uint64_t folded = number();
  return static_cast<std::int64_t>((folded & 1U) != 0 ? ~(folded >> 1U) : folded >> 1U);
}

std::string_view WireReader::text() { return raw(count()); }

std::string_view WireReader::raw(std::size_t size) {
  require(size <= rest_.size());
  if (!ok_) return {};
  const std::string_view bytes = rest_.substr(0, size);
  rest_.remove_prefix(size);
  return bytes;
}

void WireReader::require(bool condition) {
  if (condition) return;
  ok_ = false;
  rest_ = {};
}

Status WireReader::finish(std::string_view what) const {
  if (ok_ && done()) return {};
  return fail(std::errc::bad_message, "malformed {}", what);
}

}  // namespace rcfs
