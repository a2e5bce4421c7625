#include "rcfs/tools/presence.h"

#include <sys/stat.h>

#include <filesystem>
#include <set>

#include "rcfs/fs/pool/options.h"
#include "rcfs/tools/channel.h"

namespace rcfs::tools {
namespace {

constexpr std::string_view kNamePrefix = "rcfs:";

// A socket's name is too short for a path.
Result<std::string> suffix_for(const std::string& backend) {
  const std::filesystem::path path = RCFS_TRY(absolute_location(backend));
  return fmt::format("/{:016x}", std::hash<std::string>{}((path / "").lexically_normal().string()));
}

bool is_credible(const fuse::Mount& mount, const std::string& backend) {
  if (mount.owner == 0 || mount.owner == ::getuid()) return true;
  struct stat status = {};
  return ::stat(backend.c_str(), &status) == 0 && status.st_uid == mount.owner;
}

Result<std::optional<Holder>> find_by_spelling(const std::vector<std::string>& backends) {
  const std::vector<std::string> names = RCFS_TRY(claimed_names(kNamePrefix));
  const std::vector<fuse::Mount> mounts = RCFS_TRY(fuse::list_mounts());
  std::optional<Holder> holder;
  for (const std::string& backend : backends) {
    const std::string suffix = RCFS_TRY(suffix_for(backend));
    for (const std::string& name : names) {
      if (!name.ends_with(suffix)) continue;
      holder.emplace();
      for (const fuse::Mount& mount : mounts) {
        if (name == mount.source + suffix && is_credible(mount, backend)) return Holder{mount};
      }
    }
  }
  return holder;
}

}  // namespace

std::string new_daemon_name(PoolId pool) {
  return fmt::format("{}{:016x}.{:08x}", kNamePrefix, pool.value,
                     static_cast<std::uint32_t>(system_random()));
}

Result<std::vector<FileDescriptor>> announce_backends(const std::string& daemon,
                                                      const std::vector<std::string>& backends) {
  std::set<std::string> suffixes;
  for (const std::string& backend : backends) suffixes.insert(RCFS_TRY(suffix_for(backend)));
  std::vector<FileDescriptor> names;
  names.reserve(suffixes.size());
  for (const std::string& suffix : suffixes) names.push_back(RCFS_TRY(claim_name(daemon + suffix)));
  return names;
}

Result<std::optional<Holder>> find_holder(const std::vector<std::string>& backends) {
  if (auto holder = RCFS_TRY(find_by_spelling(backends))) return holder;
  std::vector<std::string> real_paths;
  for (const std::string& backend : backends) {
    std::error_code absent;
    const std::filesystem::path real = std::filesystem::canonical(backend, absent);
    if (!absent) real_paths.push_back(real);
  }
  return find_by_spelling(real_paths);
}

Result<std::string> absolute_location(const std::string& location) {
  if (location.contains("://")) return location;
  std::error_code error;
  const std::filesystem::path path = std::filesystem::absolute(location, error);
  if (error)
    return fail_errno(error.value(), fmt::format("cannot find the directory that holds {}", location));
  return path.string();
}

}  // namespace rcfs::tools
