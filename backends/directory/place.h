#pragma once

#include <atomic>
#include <filesystem>
#include <memory>
#include <mutex>
#include <string>

#include "rcfs/backends/backend.h"
#include "rcfs/backends/directory/directory.h"
#include "rcfs/backends/directory/member_lock.h"

namespace rcfs {

// What a directory backend's location leads to: whether it is there, whose it is, and whether it still is
// what it was. Any call may block on a hung disk.
class Place {
 public:
  Place(std::string location, std::filesystem::path absolute_path)
      : location_(std::move(location)), absolute_path_(std::move(absolute_path)) {}

  // As in Backend, but for one thread at a time. `unformat` expects the objects to be gone.
  [[nodiscard]] Result<Survey> survey();
  [[nodiscard]] Status lock(Access access);
  [[nodiscard]] Status format();
  [[nodiscard]] Status unformat();
  [[nodiscard]] Result<Space> probe();
  // Null if it has not been opened yet. Never blocks.
  [[nodiscard]] std::shared_ptr<Directory> found_directory() const;

  // The rest is thread-safe. The first call that finds the directory binds this place to it.
  [[nodiscard]] Result<std::shared_ptr<Directory>> directory();
  // The directory, if it is locked for writing and intact.
  [[nodiscard]] Result<std::shared_ptr<Directory>> directory_to_change();
  [[nodiscard]] bool locked_for_writing() const;

  // Fails unless the location still names the directory, and that still has its lock file and a root slot,
  // if it ever had them.
  [[nodiscard]] Status check_intact(const Directory& directory) const;
  // Says that this backend has made a root slot, or is about to remove one.
  void expect_root(bool expected) { expects_root_ = expected; }

 private:
  [[nodiscard]] Result<Survey::Contents> classify(const Directory& directory);
  [[nodiscard]] Status check_empty(const Directory& directory);
  [[nodiscard]] Result<std::string> canonical_location() const;
  [[nodiscard]] Result<Survey> survey_absent() const;
  [[nodiscard]] Status make_directory();
  [[nodiscard]] Status lock_empty_directory();
  [[nodiscard]] Status remove_directory();
  [[nodiscard]] Status take_lock(const std::shared_ptr<Directory>& directory, Access access);
  [[nodiscard]] std::shared_ptr<MemberLock> held_lock() const;
  void set_lock(std::shared_ptr<MemberLock> lock);

  const std::string location_;
  const std::filesystem::path absolute_path_;
  bool made_directory_ = false;
  std::atomic<bool> expects_root_ = false;

  mutable std::mutex mutex_;  // guards the two below, and is never held over I/O
  std::shared_ptr<Directory> directory_;
  std::shared_ptr<MemberLock> lock_;
};

}  // namespace rcfs
