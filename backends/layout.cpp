#include "rcfs/backends/layout.h"

#include <charconv>

namespace rcfs::layout {
namespace {

constexpr std::string_view kTemporaryMark = ".put-";

// Consumes a number and the character after it. Lenient, since callers compare the name printed again.
template <typename Number>
Number take_number(std::string_view& text, int base) {
  Number value = 0;
  const char* end = std::from_chars(text.data(), text.data() + text.size(), value, base).ptr;
  text.remove_prefix(std::min(static_cast<std::size_t>(end - text.data()) + 1, text.size()));
  return value;
}

std::string file(const ObjectName& name) {
  if (name.kind == ObjectKind::root) return kRootFiles.at(name.index);
  if (name.kind == ObjectKind::journal) return fmt::format("{:016x}", name.version);
  return fmt::format("{:016x}-{:016x}.{}", name.stripe, name.version, name.index);
}

std::string temporary_file(const ObjectName& name, std::uint64_t nonce) {
  return fmt::format("{}{}{:016x}", file(name), kTemporaryMark, nonce);
}

}  // namespace

std::string folder(ObjectKind kind, unsigned shard) {
  if (kind == ObjectKind::root) return "";
  if (kind == ObjectKind::journal) return "journal";
  if (kind == ObjectKind::catalog) return "catalog";
  return fmt::format("data/{:02x}", shard);
}

std::string join(std::string_view folder, std::string_view file) {
  return fmt::format("{}{}{}", folder, folder.empty() ? "" : "/", file);
}

std::string path(const ObjectName& name) { return join(folder(name), file(name)); }

std::string temporary_path(const ObjectName& name, std::uint64_t nonce) {
  return join(folder(name), temporary_file(name, nonce));
}

std::optional<ObjectName> parse_file(ObjectKind kind, std::string_view text) {
  ObjectName name{.kind = kind};
  std::string_view rest = text;
  if (kind == ObjectKind::root) {
    name.index = text.ends_with('1') ? 1 : 0;
  } else if (kind == ObjectKind::journal) {
    name.version = take_number<std::uint64_t>(rest, 16);
  } else {
    name.stripe = take_number<std::uint64_t>(rest, 16);
    name.version = take_number<std::uint64_t>(rest, 16);
    name.index = take_number<std::uint16_t>(rest, 10);
  }
  return file(name) == text ? std::optional(name) : std::nullopt;
}

bool is_temporary_file(ObjectKind kind, std::string_view text) {
  const std::size_t mark = text.find(kTemporaryMark);
  if (mark == std::string_view::npos) return false;
  const std::optional<ObjectName> name = parse_file(kind, text.substr(0, mark));
  std::string_view nonce = text.substr(mark + kTemporaryMark.size());
  return name && temporary_file(*name, take_number<std::uint64_t>(nonce, 16)) == text;
}

}  // namespace rcfs::layout
