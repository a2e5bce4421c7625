#include "rcfs/tools/fstab/table.h"

#include <libmount.h>

#include <cerrno>
#include <memory>

namespace rcfs::tools::fstab {
namespace {

template <typename T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

std::string text_or_empty(const char* text) { return text == nullptr ? "" : text; }

// Adds `entry`, or else removes the last one for `mountpoint`.
Status update_utab(const char* mountpoint, libmnt_fs* entry) {
  const Owned<libmnt_update> update(::mnt_new_update(), ::mnt_free_update);
  int result = ::mnt_update_set_fs(update.get(), 0, mountpoint, entry);
  if (result == 0) result = ::mnt_update_table(update.get(), nullptr);
  if (result >= 0 || result == -EACCES) return {};
  return fail_errno(-result, "cannot write /run/mount/utab");
}

}  // namespace

Result<std::vector<Line>> read_lines(const std::string& path) {
  const Owned<libmnt_table> table(::mnt_new_table(), ::mnt_unref_table);
  const int result = ::mnt_table_parse_fstab(table.get(), path.c_str());
  if (result < 0 && result != -ENOENT) return fail_errno(-result, fmt::format("cannot read {}", path));
  const Owned<libmnt_iter> position(::mnt_new_iter(MNT_ITER_FORWARD), ::mnt_free_iter);
  std::vector<Line> lines;
  for (libmnt_fs* entry = nullptr; ::mnt_table_next_fs(table.get(), position.get(), &entry) == 0;) {
    lines.push_back({text_or_empty(::mnt_fs_get_source(entry)), text_or_empty(::mnt_fs_get_target(entry)),
                     text_or_empty(::mnt_fs_get_fstype(entry)), text_or_empty(::mnt_fs_get_options(entry))});
  }
  return lines;
}

std::optional<std::string> find_option(const std::string& options, const char* name) {
  char* value = nullptr;
  std::size_t size = 0;
  if (::mnt_optstr_get_option(options.c_str(), name, &value, &size) != 0) return std::nullopt;
  return value == nullptr ? std::string() : std::string(value, size);
}

Status record_mount(const fuse::Mount& mount, const std::string& options) {
  // An earlier mount leaves up to two entries behind: this function's, and that of mount(8).
  for (int entries = 0; entries < 2; ++entries) RCFS_TRY(update_utab(mount.mountpoint.c_str(), nullptr));
  const Owned<libmnt_fs> entry(::mnt_new_fs(), ::mnt_unref_fs);
  if (::mnt_fs_set_source(entry.get(), mount.source.c_str()) != 0 ||
      ::mnt_fs_set_target(entry.get(), mount.mountpoint.c_str()) != 0 ||
      ::mnt_fs_set_options(entry.get(), options.c_str()) != 0 ||
      ::mnt_fs_append_options(entry.get(), "helper=fuse.rcfs") != 0) {
    return fail(std::errc::not_enough_memory);
  }
  return update_utab(nullptr, entry.get());
}

}  // namespace rcfs::tools::fstab
