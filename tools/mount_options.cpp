#include "rcfs/tools/mount_options.h"

#include <algorithm>
#include <array>
#include <ranges>

#include "rcfs/base/text.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools {
namespace {

using fuse::MountFlags;

constexpr std::uint64_t kLeastCache = 8 * kMiB;

struct FlagOption {
  std::string_view name;
  bool MountFlags::* flag;
  bool value;
};

constexpr auto kFlagOptions = std::to_array<FlagOption>({
    {"ro", &MountFlags::read_only, true},
    {"rw", &MountFlags::read_only, false},
    {"allow_other", &MountFlags::allow_other, true},
    {"allow_root", &MountFlags::allow_root, true},
    {"dev", &MountFlags::devices, true},
    {"nodev", &MountFlags::devices, false},
    {"suid", &MountFlags::setuid, true},
    {"nosuid", &MountFlags::setuid, false},
    {"exec", &MountFlags::executables, true},
    {"noexec", &MountFlags::executables, false},
    {"sync", &MountFlags::synchronous, true},
    {"async", &MountFlags::synchronous, false},
    {"dirsync", &MountFlags::synchronous_names, true},
});

// Meant for mount(8), or true of rcfs in any case. The exception is `nodiratime`: where reading stamps access
// times at all, listing does too.
constexpr auto kOptionsWithoutEffect = std::to_array<std::string_view>({"",
                                                                        "defaults",
                                                                        "auto",
                                                                        "noauto",
                                                                        "nofail",
                                                                        "_netdev",
                                                                        "user",
                                                                        "users",
                                                                        "nouser",
                                                                        "nousers",
                                                                        "owner",
                                                                        "noowner",
                                                                        "group",
                                                                        "nogroup",
                                                                        "comment",
                                                                        "norelatime",
                                                                        "diratime",
                                                                        "nodiratime",
                                                                        "nostrictatime",
                                                                        "lazytime",
                                                                        "nolazytime",
                                                                        "iversion",
                                                                        "noiversion",
                                                                        "nomand",
                                                                        "symfollow",
                                                                        "big_writes",
                                                                        "silent",
                                                                        "loud",
                                                                        "acl",
                                                                        "user_xattr",
                                                                        "default_permissions"});

class MountOptionParser {
 public:
  explicit MountOptionParser(UnknownOptions unknown) : unknown_(unknown) {}

  Status apply(std::string_view option) {
    const std::size_t equals = option.find('=');
    const std::string name = lowercase(option.substr(0, equals));
    const std::string_view value = equals == std::string_view::npos ? "" : option.substr(equals + 1);
    if (name.starts_with("x-") || std::ranges::count(kOptionsWithoutEffect, name) != 0) return {};
    if (name == "cache") return set_cache(value);
    if (name == "hook") return set_hook(value);
    if (name == "spare_after") return set_spare_after(value);
    if (name == "timeout") {
      options_.environment.io_timeout = RCFS_TRY(parse_duration(value));
      return {};
    }
    if (name == "commit") {
      options_.open.commit_interval = RCFS_TRY(parse_duration(value));
      return {};
    }
    // With its value, if it has one: "ro=0" must not pass for "ro".
    return set_switch(lowercase(option));
  }

  MountOptions finish() {
    using enum OpenOptions::Mode;
    options_.open.mode = degraded_ ? write_degraded : write_if_quorate;
    if (options_.flags.read_only) options_.open.mode = read_only;
    if (rescue_) options_.open.mode = rescue;
    options_.open.unaided = !manual_;
    return std::move(options_);
  }

 private:
  Status set_cache(std::string_view value) {
    options_.open.cache_bytes = RCFS_TRY(parse_size(value));
    if (options_.open.cache_bytes >= kLeastCache) return {};
    return fail(std::errc::invalid_argument, "the cache needs at least {}", format_size(kLeastCache));
  }

  Status set_hook(std::string_view value) {
    options_.hook = value;
    if (value.starts_with('/')) return {};
    return fail(std::errc::invalid_argument, "give the program's whole path, from /");
  }

  Status set_spare_after(std::string_view value) {
    options_.open.spare_after.reset();
    if (lowercase(value) == "never") return {};
    const std::chrono::milliseconds wait = RCFS_TRY(parse_duration(value, std::chrono::days(365)));
    options_.open.spare_after = std::chrono::ceil<std::chrono::seconds>(wait);
    return {};
  }

  Status set_switch(std::string_view name) {
    const auto* const found = std::ranges::find(kFlagOptions, name, &FlagOption::name);
    if (found != kFlagOptions.end()) {
      options_.flags.*found->flag = found->value;
    } else if (name == "noatime") {
      options_.access_times = AccessTimes::never;
    } else if (name == "atime" || name == "relatime") {
      options_.access_times = AccessTimes::relative;
    } else if (name == "strictatime") {
      options_.access_times = AccessTimes::always;
    } else if (name == "nonempty") {
      options_.nonempty = true;
    } else if (name == "degraded") {
      degraded_ = true;
    } else if (name == "rescue") {
      rescue_ = true;
    } else if (name == "manual") {
      manual_ = true;
    } else if (name == "remount") {
      return fail(std::errc::invalid_argument,
                  "a mount keeps its options; unmount the pool, and mount it again");
    } else if (unknown_ == UnknownOptions::refuse) {
      return fail(std::errc::invalid_argument, "there is no such option");
    }
    return {};
  }

  const UnknownOptions unknown_;
  MountOptions options_;
  bool degraded_ = false;
  bool rescue_ = false;
  bool manual_ = false;
};

}  // namespace

Result<MountOptions> parse_mount_options(const std::vector<std::string>& lists, UnknownOptions unknown) {
  MountOptionParser parser(unknown);
  for (const std::string& list : lists) {
    for (const auto piece : std::views::split(list, ',')) {
      const std::string_view option(piece.begin(), piece.end());
      if (const Status applied = parser.apply(option); !applied) {
        return fail(std::errc::invalid_argument, "-o {}: {}", option, describe(applied.error()));
      }
    }
  }
  return parser.finish();
}

}  // namespace rcfs::tools
