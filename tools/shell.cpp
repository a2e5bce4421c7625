#include "rcfs/tools/shell.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <string_view>

#include "rcfs/base/text.h"

namespace rcfs::tools {
namespace {

bool needs_no_quotes(unsigned char byte) {
  return std::isalnum(byte) != 0 || std::string_view("-_./:,+@%").contains(static_cast<char>(byte));
}

// Only $'...' can spell bytes that a terminal cannot show.
std::string quote_with_escapes(std::string_view word) {
  std::string text = "$'";
  for (const char byte : word) {
    const auto value = static_cast<unsigned char>(byte);
    text += needs_no_quotes(value) ? std::string(1, byte) : fmt::format("\\{:03o}", value);
  }
  return text + "'";
}

std::string quote(std::string_view word) {
  if (!word.empty() && std::ranges::all_of(word, needs_no_quotes)) return std::string(word);
  if (printable(word) != word) return quote_with_escapes(word);
  std::string text = "'";
  for (const char byte : word) text += byte == '\'' ? std::string("'\\''") : std::string(1, byte);
  return text + "'";
}

}  // namespace

std::string shell_command(const std::vector<std::string>& words) {
  std::string line;
  for (const std::string& word : words) {
    if (!line.empty()) line += ' ';
    line += quote(word);
  }
  return line;
}

}  // namespace rcfs::tools
