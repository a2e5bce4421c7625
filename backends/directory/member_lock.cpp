#include "rcfs/backends/directory/member_lock.h"

#include <fcntl.h>
#include <sys/file.h>

#include "rcfs/backends/layout.h"

namespace rcfs {
namespace {

std::unexpected<Error> fail_in_use(const Directory& directory) {
  return fail(std::errc::device_or_resource_busy,
              "{}: in use by another process; unmount the pool, or wait for that process to end",
              directory.shown(""));
}

}  // namespace

Result<std::shared_ptr<MemberLock>> MemberLock::take(std::shared_ptr<Directory> directory, Access access) {
  auto lock = std::make_shared<MemberLock>(std::move(directory), access);
  RCFS_TRY(lock->acquire());
  return lock;
}

// Closing would not do: a child that is between fork and exec shares the descriptors.
MemberLock::~MemberLock() {
  if (file_) ::flock(file_->fd(), LOCK_UN);
  ::flock(directory_->fd(), LOCK_UN);
}

Status MemberLock::acquire() {
  const bool writing = access_ == Access::read_write;
  const int operation = (writing ? LOCK_EX : LOCK_SH) | LOCK_NB;
  // Any other failure is a filesystem that cannot lock directories.
  if (::flock(directory_->fd(), operation) != 0 && errno == EWOULDBLOCK) return fail_in_use(*directory_);
  if (writing && ::faccessat(directory_->fd(), ".", W_OK | X_OK, AT_EACCESS) != 0) {
    return fail_to("write", directory_->shown(""), errno);
  }

  const bool exists = RCFS_TRY(directory_->look_up(layout::kLockFile)).has_value();
  if (!exists && !writing) return {};
  // NFS grants an exclusive lock only on a file that is open for writing.
  const int flags = (writing ? O_RDWR : O_RDONLY) | (exists ? 0 : O_CREAT | O_EXCL);
  Result<std::unique_ptr<OpenFile>> opened = directory_->open_file(layout::kLockFile, flags);
  if (!opened && opened.error().code == std::errc::file_exists) return fail_in_use(*directory_);
  file_ = RCFS_TRY(std::move(opened));
  if (::flock(file_->fd(), operation) != 0) {
    return errno == EWOULDBLOCK ? fail_in_use(*directory_) : fail_to("lock", file_->path(), errno);
  }
  return check_linked();
}

Status MemberLock::check_linked() const {
  if (file_) RCFS_TRY(directory_->check_linked(layout::kLockFile, file_->id()));
  return {};
}

}  // namespace rcfs
