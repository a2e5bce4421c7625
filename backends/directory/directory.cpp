#include "rcfs/backends/directory/directory.h"

#include <dirent.h>
#include <fcntl.h>

namespace rcfs {
namespace {

constexpr mode_t kFileMode = 0600;
constexpr mode_t kFolderMode = 0700;

std::string parent_of(const std::string& path) {
  const std::size_t slash = path.rfind('/');
  return slash == std::string::npos ? "" : path.substr(0, slash);
}

}  // namespace

Status flush_directory(int fd, std::string_view path) {
  // EINVAL is from filesystems, such as SMB, whose entries are durable as soon as they are made.
  if (::fsync(fd) != 0 && errno != EINVAL) return fail_to("flush", path, errno);
  return {};
}

Result<std::shared_ptr<Directory>> Directory::open(const std::string& location,
                                                   const std::string& absolute_path) {
  FileDescriptor descriptor(::open(absolute_path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!descriptor && errno == ENOTDIR) {
    return fail(std::errc::not_a_directory,
                "{}: not a directory or a block device; to use an image file, attach it with losetup",
                location);
  }
  const std::optional<FileFacts> facts = descriptor ? examine(descriptor.get(), "") : std::nullopt;
  if (!facts) return fail_to("open", location, errno);
  return std::make_shared<Directory>(location, absolute_path, std::move(descriptor), *facts);
}

Directory::Directory(std::string location, std::string absolute_path, FileDescriptor descriptor,
                     const FileFacts& facts)
    : location_(std::move(location)),
      absolute_path_(std::move(absolute_path)),
      descriptor_(std::move(descriptor)),
      facts_(facts) {}

std::string Directory::shown(std::string_view path) const {
  return fmt::format("{}{}{}", location_, path.empty() || location_.ends_with('/') ? "" : "/", path);
}

Status Directory::check_named() const {
  const std::optional<FileFacts> named = examine(AT_FDCWD, absolute_path_.c_str());
  if (!named && errno != ENOENT && errno != ENOTDIR) return fail_to("reach", location_, errno);
  if (named && named->id == id()) return {};
  return fail(std::errc::no_such_device,
              "{}: deleted, moved or unmounted while in use; put it back or replace it", location_);
}

Result<FileFacts> Directory::check_linked(const std::string& path, FileId file) const {
  const std::optional<FileFacts> linked = RCFS_TRY(look_up(path));
  if (linked && linked->id == file) return *linked;
  return fail(std::errc::no_such_device, "{}: deleted or replaced while in use; the backend needs repair",
              shown(path));
}

Result<std::optional<FileFacts>> Directory::look_up(const std::string& path) const {
  const std::optional<FileFacts> facts = examine(fd(), path.c_str(), AT_SYMLINK_NOFOLLOW);
  if (!facts && errno != ENOENT) return fail_to("look up", shown(path), errno);
  return facts;
}

// Follows no symbolic link at any level: root may be working in a directory that another user controls.
Result<FileDescriptor> Directory::open_below(const std::string& path, int flags) const {
  FileDescriptor reached;
  const std::string steps = path.empty() ? "." : path;
  for (std::size_t start = 0, slash = 0; slash != std::string::npos; start = slash + 1) {
    slash = steps.find('/', start);
    const int how = (slash == std::string::npos ? flags : O_PATH | O_DIRECTORY) | O_NOFOLLOW | O_CLOEXEC;
    const std::string step = steps.substr(start, slash - start);
    const int next = ::openat(reached ? reached.get() : fd(), step.c_str(), how, kFileMode);
    const int error = errno;
    if (next < 0) return fail_to((flags & O_CREAT) != 0 ? "create" : "open", shown(path), error);
    reached = FileDescriptor(next);
  }
  return reached;
}

Status Directory::give_to_owner(int fd, const std::string& path) const {
  if (facts_.owner == 0 || ::geteuid() != 0 || ::fchown(fd, facts_.owner, facts_.group) == 0) return {};
  // The filesystem has no owners, or does not take root for root.
  if (errno == EPERM || errno == EINVAL || errno == ENOSYS || errno == EOPNOTSUPP) return {};
  return fail_to("change the owner", shown(path), errno);
}

Result<std::unique_ptr<OpenFile>> Directory::open_file(const std::string& path, int flags) const {
  // O_NONBLOCK, which OpenFile clears, keeps a stray FIFO from hanging the open.
  FileDescriptor descriptor = RCFS_TRY(open_below(path, flags | O_NONBLOCK | O_NOCTTY));
  const std::optional<FileFacts> facts = examine(descriptor.get(), "");
  if (!facts) return fail_to("examine", shown(path), errno);
  if (facts->type != S_IFREG)
    return fail(std::errc::io_error, "{}: not a regular file; move it away", shown(path));
  if ((flags & O_CREAT) != 0) {
    if (const Status given = give_to_owner(descriptor.get(), path); !given) {
      RCFS_TRY(remove_file(path));
      return std::unexpected(given.error());
    }
  }
  return std::make_unique<OpenFile>(std::move(descriptor), *facts, shown(path));
}

// Like `open_below`, it follows no symbolic link.
Status Directory::unlink_below(const std::string& path, int flags) const {
  const std::string above = parent_of(path);
  const Result<FileDescriptor> parent = open_below(above, O_PATH | O_DIRECTORY);
  if (!parent && parent.error().code == std::errc::no_such_file_or_directory) return {};
  if (!parent) return std::unexpected(parent.error());
  const char* name = path.c_str() + (above.empty() ? 0 : above.size() + 1);
  if (::unlinkat(parent->get(), name, flags) != 0 && errno != ENOENT)
    return fail_to("remove", shown(path), errno);
  return {};
}

Status Directory::remove_file(const std::string& path) const { return unlink_below(path, 0); }

Status Directory::make_folder(const std::string& path) {
  if (path.empty()) return {};
  if (RCFS_TRY(look_up(path))) {
    // Another thread, or a process since killed, may have made it and not flushed it.
    const std::scoped_lock lock(mutex_);
    if (durable_folders_.contains(path)) return {};
  }
  const std::string above = parent_of(path);
  RCFS_TRY(make_folder(above));
  const FileDescriptor parent = RCFS_TRY(open_below(above, O_RDONLY | O_DIRECTORY));
  {
    const std::scoped_lock lock(mutex_);
    durable_folders_.erase(path);
  }
  const std::string name = path.substr(above.empty() ? 0 : above.size() + 1);
  if (::mkdirat(parent.get(), name.c_str(), kFolderMode) != 0 && errno != EEXIST) {
    return fail_to("create", shown(path), errno);
  }
  const FileDescriptor folder = RCFS_TRY(open_below(path, O_RDONLY | O_DIRECTORY));
  RCFS_TRY(give_to_owner(folder.get(), path));
  RCFS_TRY(flush_directory(folder.get(), shown(path)));
  RCFS_TRY(flush_directory(parent.get(), shown(above)));
  const std::scoped_lock lock(mutex_);
  durable_folders_.insert(path);
  return {};
}

Status Directory::flush_folder(const std::string& path) const {
  const FileDescriptor folder = RCFS_TRY(open_below(path, O_RDONLY | O_DIRECTORY));
  return flush_directory(folder.get(), shown(path));
}

// A journalling filesystem copies its metadata home about half a minute after a flush.
Status Directory::settle() const {
  // The system's own disk does not sleep, and flushing it would wait for every other program.
  const std::optional<FileFacts> top = examine(AT_FDCWD, "/");
  if (top && top->id.device == id().device) return {};
  if (::syncfs(fd()) != 0) return fail_to("flush", location_, errno);
  return {};
}

void Directory::prune_folder(const std::string& path) {
  for (std::string folder = path; !folder.empty(); folder = parent_of(folder)) {
    if (!unlink_below(folder, AT_REMOVEDIR)) return;
  }
}

Status Directory::scan(const std::string& path, const std::function<bool(std::string_view)>& visit) const {
  const Result<FileDescriptor> folder = open_below(path, O_RDONLY | O_DIRECTORY);
  if (!folder && folder.error().code == std::errc::no_such_file_or_directory) return {};
  if (!folder) return std::unexpected(folder.error());
  ::fcntl(folder->get(), F_SETFL, O_NOATIME);  // granted only to the owner
  alignas(dirent64) std::array<char, 32768> entries;
  while (true) {
    const ssize_t filled = ::getdents64(folder->get(), entries.data(), entries.size());
    if (filled < 0) return fail_to("list", shown(path), errno);
    if (filled == 0) return {};
    for (ssize_t at = 0; at < filled;) {
      const auto* entry = reinterpret_cast<const dirent64*>(entries.data() + at);
      const std::string_view name = entry->d_name;
      if (name != "." && name != ".." && !visit(name)) return {};
      at += entry->d_reclen;
    }
  }
}

}  // namespace rcfs
