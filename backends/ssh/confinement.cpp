#include "rcfs/backends/ssh/confinement.h"

#include <algorithm>
#include <cstdlib>
#include <filesystem>

namespace rcfs::ssh {
namespace {

using FilePath = std::filesystem::path;

std::unexpected<Error> fail_outside() {
  return fail(std::errc::permission_denied,
              "that machine does not serve this path; see the --restrict-to of its 'rcfs serve'");
}

// Empty if it cannot be resolved.
FilePath resolved(const FilePath& path) {
  std::error_code error;
  const FilePath absolute = std::filesystem::absolute(path, error);
  const FilePath found = error ? FilePath() : std::filesystem::weakly_canonical(absolute, error);
  if (error) return {};
  return found.has_filename() ? found : found.parent_path();
}

bool is_within(const FilePath& path, const FilePath& top) {
  return !top.empty() && std::mismatch(top.begin(), top.end(), path.begin(), path.end()).first == top.end();
}

}  // namespace

Result<std::string> confine(const std::string& asked, std::span<const std::string> restrictions) {
  FilePath path = asked;
  if (path.is_relative()) {
    const char* home = std::getenv("HOME");
    if (home == nullptr || *home != '/')
      return fail(std::errc::invalid_argument, "there is no home directory there; give the whole path");
    path = home / path;
  }
  if (restrictions.empty()) return path.string();
  // Whether "elsewhere/../here" works would tell whether "elsewhere" exists.
  if (std::ranges::count(path, FilePath("..")) > 0) return fail_outside();
  path = resolved(path);
  const auto holds_it = [&](const std::string& top) { return is_within(path, resolved(top)); };
  if (std::ranges::none_of(restrictions, holds_it)) return fail_outside();
  RCFS_TRY(check_still_confined(path));
  return path.string();
}

// Resolving leaves a link that leads nowhere, and its target may be made later.
Status check_still_confined(const std::string& path) {
  FilePath reached;
  for (const FilePath& step : FilePath(path)) {
    reached /= step;
    std::error_code absent;
    if (std::filesystem::is_symlink(reached, absent)) return fail_outside();
  }
  return {};
}

}  // namespace rcfs::ssh
