#include "rcfs/tools/daemon/presence.h"

#include <sys/stat.h>

#include <algorithm>
#include <filesystem>
#include <future>

#include "rcfs/backends/local_backend.h"
#include "rcfs/base/thread_pool.h"
#include "rcfs/fs/pool/options.h"
#include "rcfs/tools/daemon/channel.h"

namespace rcfs::tools {
namespace {

constexpr std::string_view kNamePrefix = "rcfs:";
constexpr std::chrono::seconds kLongestResolution(2);

// A socket's name is too short for a path.
Result<std::string> suffix_for(const std::string& backend) {
  const std::filesystem::path path = RCFS_TRY(absolute_location(backend));
  return fmt::format("/{:016x}", std::hash<std::string>{}((path / "").lexically_normal().string()));
}

std::string name_for_list(const std::string& daemon, const std::vector<std::string>& spellings) {
  std::string list;
  for (const std::string& spelling : spellings) list.append(spelling).push_back('\0');
  return fmt::format("{}/all:{:016x}", daemon, std::hash<std::string>{}(list));
}

// Without symbolic links. Empty for those that are absent, or on a disk that does not answer.
std::vector<std::string> real_paths(const std::vector<std::string>& backends) {
  ThreadPool threads("rcfs-resolve", backends.size());
  std::vector<std::future<std::string>> answers;
  for (const std::string& backend : backends) {
    const auto answer = std::make_shared<std::promise<std::string>>();
    answers.push_back(answer->get_future());
    threads.run([answer, backend] {
      std::error_code absent;
      answer->set_value(std::filesystem::canonical(backend, absent));
    });
  }
  const auto deadline = std::chrono::steady_clock::now() + kLongestResolution;
  std::vector<std::string> paths(backends.size());
  for (std::size_t index = 0; index < paths.size(); ++index) {
    if (answers[index].wait_until(deadline) == std::future_status::ready) paths[index] = answers[index].get();
  }
  threads.abandon();
  return paths;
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
      holder = Holder{{}, backend};
      for (const fuse::Mount& mount : mounts) {
        if (name == mount.source + suffix && is_credible(mount, backend)) return Holder{mount, backend};
      }
    }
  }
  return holder;
}

std::string name_prefix_of(PoolId pool) { return fmt::format("{}{:016x}.", kNamePrefix, pool.value); }

Result<bool> was_given(const fuse::Mount& mount, std::vector<std::string> backends) {
  for (std::string& backend : backends) backend = RCFS_TRY(absolute_location(backend));
  return !RCFS_TRY(claimed_names(name_for_list(mount.source, backends))).empty();
}

}  // namespace

std::string new_daemon_name(PoolId pool) {
  return fmt::format("{}{:08x}", name_prefix_of(pool), static_cast<std::uint32_t>(system_random()));
}

bool serves(const fuse::Mount& mount, PoolId pool) { return mount.source.starts_with(name_prefix_of(pool)); }

Status Announcement::update(const std::vector<std::string>& backends) {
  if (!whole_list_) whole_list_ = RCFS_TRY(claim_name(name_for_list(daemon_, spellings_)));
  const auto is_wanted = [&](const std::string& path) { return std::ranges::count(backends, path) != 0; };
  std::erase_if(claims_, [&](const auto& claim) { return !is_wanted(claim.second.backend); });
  const std::size_t kept = claims_.size();
  for (const std::string& backend : backends) RCFS_TRY(announce(backend, backend));
  if (claims_.size() == kept) return {};
  // The name that a device is remembered by may be a link itself.
  std::vector<std::string> names;
  std::ranges::copy_if(backends, std::back_inserter(names), is_device_name);
  const std::size_t devices = names.size();
  names.insert(names.end(), spellings_.begin(), spellings_.end());
  const std::vector<std::string> real = real_paths(names);
  for (std::size_t index = 0; index < real.size(); ++index) {
    if (real[index].empty()) continue;
    const auto first = static_cast<std::size_t>(std::ranges::find(real, real[index]) - real.begin());
    const std::string& backend = first < devices ? names[first] : real[index];
    if (is_wanted(backend)) RCFS_TRY(announce(index < devices ? real[index] : names[index], backend));
  }
  return {};
}

Status Announcement::announce(const std::string& spelling, const std::string& backend) {
  const auto [claim, is_new] = claims_.try_emplace(daemon_ + RCFS_TRY(suffix_for(spelling)));
  claim->second.backend = backend;
  if (is_new) claim->second.socket = RCFS_TRY(claim_name(claim->first));
  return {};
}

Result<std::optional<Holder>> find_holder(const std::vector<std::string>& backends) {
  if (auto holder = RCFS_TRY(find_by_spelling(backends))) return holder;
  std::vector<std::string> real = real_paths(backends);
  std::erase(real, "");
  return find_by_spelling(real);
}

Result<std::vector<std::string>> unknown_to(const fuse::Mount& mount,
                                            const std::vector<std::string>& backends) {
  std::vector<std::string> unknown;
  if (RCFS_TRY(was_given(mount, backends))) return unknown;
  const std::vector<std::string> names = RCFS_TRY(claimed_names(mount.source));
  for (const std::string& backend : backends) {
    const std::string name = mount.source + RCFS_TRY(suffix_for(backend));
    if (std::ranges::count(names, name) == 0) unknown.push_back(backend);
  }
  return unknown;
}

Result<bool> was_mounted_from(const fuse::Mount& mount, const std::vector<std::string>& backends) {
  if (RCFS_TRY(was_given(mount, backends))) return true;
  const std::optional<Holder> holder = RCFS_TRY(find_holder(backends));
  return holder && holder->mount && holder->mount->source == mount.source;
}

Result<std::string> absolute_location(const std::string& location) {
  if (!is_path(location)) return location;
  if (!location.starts_with('/')) RCFS_TRY(make_backend(location));  // which refuses a mistyped URL
  std::error_code error;
  const std::filesystem::path path = std::filesystem::absolute(location, error);
  if (error)
    return fail_errno(error.value(), fmt::format("cannot find the directory that holds {}", location));
  return path.string();
}

}  // namespace rcfs::tools
