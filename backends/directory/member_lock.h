#pragma once

#include <memory>

#include "rcfs/backends/backend.h"
#include "rcfs/backends/directory/directory.h"

namespace rcfs {

// The lock on a directory backend, held for the object's life. The flock on the lock file reaches other
// machines over NFS. A second, on the directory, still excludes local processes when that file is gone.
class MemberLock {
 public:
  // A missing lock file is made for `read_write`, and done without for `read_only`.
  static Result<std::shared_ptr<MemberLock>> take(std::shared_ptr<Directory> directory, Access access);
  MemberLock(std::shared_ptr<Directory> directory, Access access)
      : directory_(std::move(directory)), access_(access) {}
  ~MemberLock();
  MemberLock(const MemberLock&) = delete;
  MemberLock& operator=(const MemberLock&) = delete;

  [[nodiscard]] Access access() const { return access_; }

  // Fails if the lock file has been deleted since.
  [[nodiscard]] Status check_linked() const;

 private:
  Status acquire();

  const std::shared_ptr<Directory> directory_;
  const Access access_;
  std::unique_ptr<OpenFile> file_;
};

}  // namespace rcfs
