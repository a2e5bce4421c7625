#include "rcfs/backends/directory/place.h"

#include <fcntl.h>
#include <sys/statvfs.h>

#include "rcfs/backends/layout.h"
#include "rcfs/backends/physical_disk.h"

namespace rcfs {
namespace {

template <typename T>
bool is_absent(const Result<T>& result) {
  return !result && result.error().code == std::errc::no_such_file_or_directory;
}

Result<bool> has_root_slot(const Directory& directory) {
  for (const char* slot : layout::kRootFiles) {
    const std::optional<FileFacts> facts = RCFS_TRY(directory.look_up(slot));
    if (facts && facts->type == S_IFREG) return true;
  }
  return false;
}

std::string device_name(FileId id) { return fmt::format("filesystem:{:x}", id.device); }

Space space_of(const struct statvfs& figures) {
  return {figures.f_blocks * figures.f_frsize, figures.f_bavail * figures.f_frsize};
}

std::unexpected<Error> fail_no_parent(const std::string& location) {
  return fail(std::errc::no_such_file_or_directory,
              "{}: neither it nor the directory above it exists; mount the disk, or make that directory",
              location);
}

}  // namespace

Result<std::shared_ptr<Directory>> Place::directory() {
  {
    const std::scoped_lock lock(mutex_);
    if (directory_) return directory_;
  }
  const std::shared_ptr<Directory> opened = RCFS_TRY(Directory::open(location_, absolute_path_));
  const std::scoped_lock lock(mutex_);
  if (!directory_) directory_ = opened;
  return directory_;
}

Result<std::shared_ptr<Directory>> Place::directory_to_change() {
  if (!locked_for_writing())
    return fail(std::errc::read_only_file_system, "{}: not open for writing", location_);
  std::shared_ptr<Directory> found = RCFS_TRY(directory());
  RCFS_TRY(check_intact(*found));
  return found;
}

bool Place::locked_for_writing() const {
  const std::shared_ptr<MemberLock> lock = held_lock();
  return lock && lock->access() == Access::read_write;
}

Status Place::check_intact(const Directory& directory) const {
  RCFS_TRY(directory.check_named());
  if (const std::shared_ptr<MemberLock> lock = held_lock()) RCFS_TRY(lock->check_linked());
  // Asked again afterwards, in case this backend has removed its roots meanwhile.
  if (expects_root_ && !RCFS_TRY(has_root_slot(directory)) && expects_root_) {
    return fail(std::errc::no_such_device, "{}: its contents were deleted while in use; replace it",
                location_);
  }
  return {};
}

Result<Survey> Place::survey() {
  Result<std::shared_ptr<Directory>> opened = directory();
  if (is_absent(opened)) return survey_absent();
  const std::shared_ptr<Directory> found = RCFS_TRY(std::move(opened));
  RCFS_TRY(found->check_named());
  Survey survey;
  survey.contents = RCFS_TRY(classify(*found));
  survey.canonical_location = RCFS_TRY(canonical_location());
  survey.device = device_name(found->id());
  survey.disk = disk_under(found->fd());
  if (survey.disk.empty()) survey.disk = survey.device;
  survey.identity = fmt::format("{}/{:x}", survey.device, found->id().inode);
  return survey;
}

Result<Survey> Place::survey_absent() const {
  Survey survey;
  survey.canonical_location = RCFS_TRY(canonical_location());
  for (std::filesystem::path above = survey.canonical_location; above.has_relative_path();) {
    above = above.parent_path();
    if (const std::optional<FileFacts> facts = examine(AT_FDCWD, above.c_str())) {
      survey.disk = survey.device = device_name(facts->id);
      break;
    }
  }
  return survey;
}

Result<std::string> Place::canonical_location() const {
  std::error_code error;
  std::filesystem::path path = std::filesystem::weakly_canonical(absolute_path_, error);
  if (error) return fail_to("resolve", location_, error.value());
  return (path.has_filename() ? path : path.parent_path()).string();
}

Result<Survey::Contents> Place::classify(const Directory& directory) {
  if (RCFS_TRY(has_root_slot(directory))) {
    expects_root_ = true;
    return Survey::Contents::member;
  }
  const std::optional<FileFacts> lock = RCFS_TRY(directory.look_up(layout::kLockFile));
  const bool lock_is_ours = lock && lock->type == S_IFREG && lock->size == 0;
  bool empty = true;
  RCFS_TRY(directory.scan("", [&](std::string_view name) {
    empty = name == "lost+found" || (name == layout::kLockFile && lock_is_ours);
    return empty;
  }));
  return empty ? Survey::Contents::empty : Survey::Contents::foreign;
}

Status Place::check_empty(const Directory& directory) {
  const Survey::Contents contents = RCFS_TRY(classify(directory));
  if (contents == Survey::Contents::empty) return {};
  return fail(std::errc::directory_not_empty, "{}: {}; give an empty directory", location_,
              contents == Survey::Contents::member ? "already a member of a pool" : "holds other files");
}

Status Place::lock(Access access) {
  const std::shared_ptr<Directory> found = RCFS_TRY(directory());
  RCFS_TRY(found->check_named());
  if (!held_lock() && RCFS_TRY(classify(*found)) != Survey::Contents::member) {
    return fail(std::errc::no_such_file_or_directory, "{}: not a member of a pool; is its disk mounted?",
                location_);
  }
  return take_lock(found, access);
}

Status Place::take_lock(const std::shared_ptr<Directory>& directory, Access access) {
  if (const std::shared_ptr<MemberLock> held = held_lock()) {
    if (held->access() == access) return check_intact(*directory);
    return fail(std::errc::invalid_argument, "{}: already locked in another way", location_);
  }
  set_lock(RCFS_TRY(MemberLock::take(directory, access)));
  return {};
}

Status Place::format() {
  const bool absent = is_absent(directory());
  if (absent) RCFS_TRY(make_directory());
  Status locked = lock_empty_directory();
  // The first error is the one to report, and an empty directory left behind does no harm.
  if (!locked && absent && made_directory_) std::ignore = remove_directory();
  return locked;
}

// Makes no directory above it: a missing parent is most likely a disk that is not mounted.
Status Place::make_directory() {
  if (::mkdir(absolute_path_.c_str(), S_IRWXU) == 0) {
    made_directory_ = true;
  } else if (errno != EEXIST) {
    return errno == ENOENT ? fail_no_parent(location_) : fail_to("create", location_, errno);
  }
  return {};
}

Status Place::lock_empty_directory() {
  const std::shared_ptr<Directory> found = RCFS_TRY(directory());
  RCFS_TRY(found->check_named());
  RCFS_TRY(check_empty(*found));
  RCFS_TRY(take_lock(found, Access::read_write));
  // Another process may have made it a member just before the lock was ours.
  if (Status still_empty = check_empty(*found); !still_empty) {
    set_lock(nullptr);
    return still_empty;
  }
  expects_root_ = false;
  RCFS_TRY(found->flush_folder(""));
  // The directory's own entry may be new even if we did not make it, but then its parent may be closed to us.
  const Status entry_flushed = found->flush_folder("..");
  return made_directory_ ? entry_flushed : Status{};
}

Status Place::unformat() {
  const std::shared_ptr<Directory> found = RCFS_TRY(directory_to_change());
  // Closed first, or NFS would keep the file under a hidden name.
  set_lock(nullptr);
  RCFS_TRY(found->remove_file(layout::kLockFile));
  RCFS_TRY(found->flush_folder(""));
  return made_directory_ ? remove_directory() : Status{};
}

Status Place::remove_directory() {
  RCFS_TRY(RCFS_TRY(directory())->check_named());
  if (::rmdir(absolute_path_.c_str()) != 0) return fail_to("remove", location_, errno);
  made_directory_ = false;
  std::shared_ptr<Directory> unbound;
  const std::scoped_lock lock(mutex_);
  unbound.swap(directory_);
  return {};
}

Result<Space> Place::probe() {
  struct statvfs figures{};
  Result<std::shared_ptr<Directory>> opened = directory();
  if (is_absent(opened)) {
    const std::filesystem::path path = RCFS_TRY(canonical_location());
    if (::statvfs(path.parent_path().c_str(), &figures) == 0) return space_of(figures);
    return errno == ENOENT ? fail_no_parent(location_) : fail_to("find the free space", location_, errno);
  }
  const std::shared_ptr<Directory> found = RCFS_TRY(std::move(opened));
  RCFS_TRY(check_intact(*found));
  // A filesystem that has lost its disk refuses to open files. This one is in memory, since it is open
  // already.
  if (held_lock() &&
      !FileDescriptor(
          ::openat(found->fd(), layout::kLockFile, O_RDONLY | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC)) &&
      errno == EIO)
    return fail_to("open a file in", location_, EIO);
  if (::fstatvfs(found->fd(), &figures) != 0) return fail_to("find the free space", location_, errno);
  return space_of(figures);
}

std::shared_ptr<Directory> Place::found_directory() const {
  const std::scoped_lock lock(mutex_);
  return directory_;
}

std::shared_ptr<MemberLock> Place::held_lock() const {
  const std::scoped_lock lock(mutex_);
  return lock_;
}

void Place::set_lock(std::shared_ptr<MemberLock> lock) {
  const std::scoped_lock guard(mutex_);
  lock_.swap(lock);
}

}  // namespace rcfs
