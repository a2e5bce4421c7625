#include "rcfs/fs/fuse/mounts.h"

#include <fcntl.h>
#include <mntent.h>
#include <sys/mount.h>
#include <sys/vfs.h>
#include <sys/wait.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <memory>

#include "rcfs/base/file_descriptor.h"
#include "rcfs/base/spawn.h"

namespace rcfs::fuse {
namespace {

// Each byte of a path may be written as a four-byte escape.
constexpr int kLongestTableLine = 16 * PATH_MAX;
constexpr const char* kHelper = "fusermount3";

uid_t owner_of(const mntent& entry) {
  const char* const option = ::hasmntopt(&entry, "user_id");
  return option == nullptr ? 0
                           : static_cast<uid_t>(std::strtoul(option + std::strlen("user_id="), nullptr, 10));
}

bool users_may_allow_others() {
  std::ifstream configuration("/etc/fuse.conf");
  for (std::string word, rest; configuration >> word; std::getline(configuration, rest)) {
    if (word == "user_allow_other") return true;
  }
  return false;
}

Status check_device() {
  if (FileDescriptor(::open("/dev/fuse", O_RDWR | O_CLOEXEC))) return {};
  const Error error = fail_errno(errno, "cannot open /dev/fuse").error();
  const bool absent =
      error.code == std::errc::no_such_file_or_directory || error.code == std::errc::no_such_device;
  return fail(error.code, "{}; {}", error.message,
              absent ? "run 'modprobe fuse', or give the container this device"
                     : "mount as root, or let this user read and write the device");
}

// An ordinary user unmounts through libfuse's setuid program. Yields what that printed, if it failed.
Result<std::optional<std::string>> run_helper(const char* options, const std::string& mountpoint) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return fail_errno(errno, "cannot make a pipe");
  const FileDescriptor output(ends[0]);
  FileDescriptor input(ends[1]);
  const Result<pid_t> child =
      spawn(std::array<std::string, 4>{kHelper, options, "--", mountpoint}, {.err = input.get()});
  if (!child) {
    return fail(child.error().code, "cannot run {} (from the package fuse3): {}", kHelper,
                describe(child.error()));
  }
  input = {};

  int status = 0;
  while (::waitpid(*child, &status, 0) < 0) {
    if (errno != EINTR) return fail_errno(errno, fmt::format("cannot wait for {}", kHelper));
  }
  if (status == 0) return std::nullopt;
  std::string said(kLongestTableLine, '\0');
  const ssize_t size = ::read(output.get(), said.data(), said.size());
  if (size <= 0) return fmt::format("{} failed", kHelper);
  said.resize(static_cast<std::size_t>(size) - 1);  // without the newline
  return said;
}

Status remove_mount(const Mount& mount, bool lazily) {
  if (::umount2(mount.mountpoint.c_str(), UMOUNT_NOFOLLOW | (lazily ? MNT_DETACH : 0)) == 0) return {};
  int error = errno;
  if (error == EPERM) {
    const auto complaint = RCFS_TRY(run_helper(lazily ? "-uz" : "-u", mount.mountpoint));
    if (!complaint) return {};
    if (!complaint->ends_with(std::generic_category().message(EBUSY))) {
      return fail(std::errc::operation_not_permitted, "cannot unmount {}: {}", mount.mountpoint, *complaint);
    }
    error = EBUSY;
  }
  if (error != EBUSY) return fail_errno(error, fmt::format("cannot unmount {}", mount.mountpoint));
  return fail(std::errc::device_or_resource_busy,
              "cannot unmount {}: it is busy; end the programs that use it ('fuser -vm' lists them)",
              mount.mountpoint);
}

}  // namespace

Result<std::vector<Mount>> list_mounts() {
  const std::unique_ptr<FILE, int (*)(FILE*)> table(::setmntent("/proc/self/mounts", "re"), ::endmntent);
  if (!table) return fail_errno(errno, "cannot read /proc/self/mounts");
  std::vector<Mount> mounts;
  std::vector<char> line(kLongestTableLine);
  for (mntent entry{}; ::getmntent_r(table.get(), &entry, line.data(), kLongestTableLine) != nullptr;) {
    for (Mount& earlier : mounts) earlier.covered |= earlier.mountpoint == entry.mnt_dir;
    if (std::string_view(entry.mnt_type) == "fuse.rcfs") {
      mounts.push_back({entry.mnt_fsname, entry.mnt_dir, owner_of(entry)});
    }
  }
  return mounts;
}

// Unlike realpath, this never asks the filesystem mounted there.
Result<std::string> resolve_mountpoint(const std::string& path) {
  const FileDescriptor directory(::open(path.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
  if (!directory) return fail_errno(errno, path);
  std::error_code error;
  const auto resolved =
      std::filesystem::read_symlink(fmt::format("/proc/self/fd/{}", directory.get()), error);
  if (error) return fail_errno(error.value(), fmt::format("cannot resolve {} through /proc", path));
  return resolved.string();
}

Result<std::optional<Mount>> mount_at(const std::string& path) {
  const std::vector<Mount> mounts = RCFS_TRY(list_mounts());
  if (mounts.empty()) return std::nullopt;
  const Result<std::string> resolved = resolve_mountpoint(path);
  for (const Mount& mount : mounts) {
    if (resolved && *resolved == mount.mountpoint && !mount.covered) return mount;
  }
  return std::nullopt;
}

bool is_dead(const Mount& mount) {
  struct statfs figures = {};
  return ::statfs(mount.mountpoint.c_str(), &figures) != 0 && (errno == ENOTCONN || errno == ECONNABORTED);
}

Status check_can_mount(const std::string& mountpoint, const MountFlags& flags) {
  RCFS_TRY(check_device());
  if (::geteuid() == 0) return {};
  if (::access(mountpoint.c_str(), W_OK | X_OK) != 0) {
    const Error error = fail_errno(errno, fmt::format("cannot mount on {}", mountpoint)).error();
    return fail(error.code, "{}; choose a directory that you can write, or mount as root", error.message);
  }
  if ((flags.allow_other || flags.allow_root) && !users_may_allow_others()) {
    return fail(std::errc::operation_not_permitted,
                "cannot mount on {} with {}: add user_allow_other to /etc/fuse.conf, or mount as root",
                mountpoint, flags.allow_other ? "allow_other" : "allow_root");
  }
  return {};
}

Status unmount(const Mount& mount) { return remove_mount(mount, false); }

Status detach(const Mount& mount) { return remove_mount(mount, true); }

}  // namespace rcfs::fuse
