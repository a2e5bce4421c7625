#include "rcfs/tools/fstab/source.h"

#include <algorithm>
#include <cctype>

#include "rcfs/base/text.h"
#include "rcfs/fs/pool/options.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools::fstab {
namespace {

using Names = std::vector<std::string>;

template <typename... Args>
std::unexpected<Error> bad_source(fmt::format_string<Args...> format, Args&&... args) {
  return fail(std::errc::invalid_argument, format, std::forward<Args>(args)...);
}

std::unexpected<Error> too_many() { return bad_source("a pool has at most {} backends", kMaxMembers); }

Result<Names> names_in_range(std::string_view from, std::string_view to) {
  const auto is_letter = [](std::string_view text, int (&is_of_case)(int)) {
    return text.size() == 1 && is_of_case(static_cast<unsigned char>(text.front())) != 0;
  };
  const bool letters = (is_letter(from, ::islower) && is_letter(to, ::islower)) ||
                       (is_letter(from, ::isupper) && is_letter(to, ::isupper));
  const Result<unsigned> first = letters ? static_cast<unsigned>(from.front()) : parse_count(from);
  const Result<unsigned> last = letters ? static_cast<unsigned>(to.front()) : parse_count(to);
  if (!first || !last) return bad_source("{{{}..{}}} is no range of numbers or letters", from, to);
  const auto [low, high] = std::minmax(*first, *last);
  if (high - low >= kMaxMembers) return too_many();
  const auto is_padded = [](std::string_view text) { return text.size() > 1 && text.front() == '0'; };
  const std::size_t width = is_padded(from) || is_padded(to) ? std::max(from.size(), to.size()) : 1;
  Names names;
  for (std::uint64_t value = low; value <= high; ++value) {
    names.push_back(letters ? std::string(1, static_cast<char>(value)) : fmt::format("{:0{}}", value, width));
  }
  return names;
}

class SourceReader {
 public:
  explicit SourceReader(std::string_view text) : rest_(text) {}

  Result<Names> read() {
    Names all;
    while (!rest_.empty()) {
      for (std::string& backend : RCFS_TRY(read_backend())) {
        if (!backend.empty()) all.push_back(std::move(backend));
      }
      if (all.size() > kMaxMembers) return too_many();
    }
    if (all.empty()) return bad_source("it names no backend");
    return all;
  }

 private:
  // Up to the first of `ends`, which it consumes and stores in `end_`. That is 0 at the end of the text.
  Result<std::string> read_text(std::string_view ends) {
    std::string text;
    for (end_ = 0; !rest_.empty();) {
      char byte = take();
      if (ends.contains(byte)) {
        end_ = byte;
        break;
      }
      if (byte == '\\') {
        if (rest_.empty()) return bad_source("it ends with a backslash");
        byte = take();
      } else if (byte == ':' && in_path_ && rest_.starts_with('/')) {
        return bad_source(R"(backends are separated by commas, and ":/" within a path is written "\:/")");
      }
      text += byte;
    }
    return text;
  }

  Result<Names> read_braces() {
    Names choices;
    do {
      choices.push_back(RCFS_TRY(read_text(",{}")));
    } while (end_ == ',');
    if (end_ != '}') return bad_source(R"(a brace is not closed, or holds another; a plain one is "\{{")");
    if (choices.size() > 1) return choices;
    const std::string_view only = choices.front();
    const std::size_t dots = only.find("..");
    if (dots == std::string_view::npos) return Names{fmt::format("{{{}}}", only)};
    return names_in_range(only.substr(0, dots), only.substr(dots + 2));
  }

  Result<Names> read_backend() {
    in_path_ = rest_.starts_with('/');
    Names names{""};
    while (true) {
      const std::string text = RCFS_TRY(read_text(",{"));
      for (std::string& name : names) name += text;
      if (end_ != '{') return names;
      const Names choices = RCFS_TRY(read_braces());
      if (names.size() * choices.size() > kMaxMembers) return too_many();
      for (const std::string& name : std::exchange(names, {})) {
        for (const std::string& choice : choices) names.push_back(name + choice);
      }
    }
  }

  char take() {
    const char byte = rest_.front();
    rest_.remove_prefix(1);
    return byte;
  }

  std::string_view rest_;
  char end_ = 0;
  bool in_path_ = false;
};

}  // namespace

Result<std::vector<std::string>> backends_in(std::string_view source) {
  const bool prefixed = lowercase(source).starts_with(kSourcePrefix);
  Result<Names> backends = SourceReader(source.substr(prefixed ? kSourcePrefix.size() : 0)).read();
  if (!backends) return bad_source("{}: {}", source, describe(backends.error()));
  return backends;
}

}  // namespace rcfs::tools::fstab
