#include "rcfs/backends/s3/settings_file.h"

#include <fcntl.h>

#include <array>

#include "rcfs/backends/s3/spelling.h"
#include "rcfs/base/file_descriptor.h"
#include "rcfs/base/text.h"
#include "rcfs/base/types.h"

namespace rcfs::s3 {
namespace {

Result<std::string> settings_text(const std::string& path) {
  const FileDescriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (!file && (errno == ENOENT || errno == ENOTDIR)) return "";
  if (!file) return fail_errno(errno, "cannot open " + path);
  std::string text;
  std::array<char, kBlockSize> block{};
  while (text.size() <= kMiB) {
    const ssize_t count = ::read(file.get(), block.data(), block.size());
    if (count == 0) return text;
    if (count < 0 && errno != EINTR) return fail_errno(errno, "cannot read " + path);
    if (count > 0) text.append(block.data(), static_cast<std::size_t>(count));
  }
  return fail(std::errc::invalid_argument, "{} is larger than 1 MiB, the limit for a file of settings", path);
}

std::string_view without_comment(std::string_view line) {
  for (std::size_t at = 0; at < line.size(); ++at) {
    const bool starts_word = at == 0 || line[at - 1] == ' ' || line[at - 1] == '\t';
    if (starts_word && (line[at] == '#' || line[at] == ';')) return line.substr(0, at);
  }
  return line;
}

std::string title_of(std::string_view line) {
  std::string_view name = without_blanks(line.substr(1, line.find(']') - 1));
  const std::string_view kind = take_until(name, ' ');
  name = without_blanks(name);
  if (name.size() > 1 && name.starts_with('"') && name.ends_with('"')) name = name.substr(1, name.size() - 2);
  return name.empty() ? std::string(kind) : fmt::format("{} {}", kind, name);
}

}  // namespace

Result<Sections> read_settings_file(const std::string& path) {
  const std::string text = RCFS_TRY(settings_text(path));
  std::string_view rest = text;
  if (rest.starts_with("\xEF\xBB\xBF")) rest.remove_prefix(3);
  Sections sections;
  Section* section = nullptr;
  std::string outer;
  std::size_t outer_indent = 0;
  for (unsigned number = 1; !rest.empty(); ++number) {
    const std::string_view indented = without_comment(take_until(rest, '\n'));
    std::string_view line = without_blanks(indented);
    if (line.empty()) continue;
    if (line.starts_with('[') && line.contains(']')) {
      section = &sections[title_of(line)];
      outer.clear();
      continue;
    }
    const std::size_t indent = indented.find_first_not_of(" \t");
    if (section == nullptr || (!line.contains('=') && indent == 0)) {
      return fail(std::errc::invalid_argument, "line {} of {} is not a [section], or a name = value in one",
                  number, path);
    }
    const std::string name = lowercase(without_blanks(take_until(line, '=')));
    if (indent <= outer_indent) outer.clear();
    (*section)[outer + name] = without_blanks(line);
    if (outer.empty() && line.empty()) {
      outer = name + ".";
      outer_indent = indent;
    }
  }
  return sections;
}

}  // namespace rcfs::s3
