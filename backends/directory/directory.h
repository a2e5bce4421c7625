#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <set>
#include <string>

#include "rcfs/backends/open_file.h"

namespace rcfs {

// Makes a directory's entries durable. `path` is for messages.
[[nodiscard]] Status flush_directory(int fd, std::string_view path);

// An open directory, through which everything below it is reached, whatever becomes of its name. Paths are
// relative to it, and "" is itself. What it makes is private to the directory's owner. Thread-safe; any call
// may block on a hung disk.
class Directory {
 public:
  // `location` is for messages.
  static Result<std::shared_ptr<Directory>> open(const std::string& location,
                                                 const std::string& absolute_path);
  Directory(std::string location, std::string absolute_path, FileDescriptor descriptor,
            const FileFacts& facts);

  [[nodiscard]] int fd() const { return descriptor_.get(); }
  [[nodiscard]] FileId id() const { return facts_.id; }
  // The path as messages give it.
  [[nodiscard]] std::string shown(std::string_view path) const;

  // Fails if the path that it was opened by no longer leads to it.
  [[nodiscard]] Status check_named() const;
  // Describes the file, or fails if `path` no longer leads to it.
  [[nodiscard]] Result<FileFacts> check_linked(const std::string& path, FileId file) const;
  // Nothing if there is no such entry.
  [[nodiscard]] Result<std::optional<FileFacts>> look_up(const std::string& path) const;

  // `flags` are open's. Anything but a regular file is refused. With O_CREAT, give O_EXCL too.
  [[nodiscard]] Result<std::unique_ptr<OpenFile>> open_file(const std::string& path, int flags) const;
  // An entry that does not exist is no error.
  [[nodiscard]] Status remove_file(const std::string& path) const;

  // Makes the folder and those above it where they are missing, with their entries durable.
  [[nodiscard]] Status make_folder(const std::string& path);
  [[nodiscard]] Status flush_folder(const std::string& path) const;
  // As Backend::settle.
  [[nodiscard]] Status settle() const;
  // Removes the folder, and then those above it, as far as they are empty.
  void prune_folder(const std::string& path);

  // Calls `visit` with each name in the folder until it returns false. A missing folder has none.
  [[nodiscard]] Status scan(const std::string& path,
                            const std::function<bool(std::string_view)>& visit) const;

 private:
  [[nodiscard]] Result<FileDescriptor> open_below(const std::string& path, int flags) const;
  [[nodiscard]] Status unlink_below(const std::string& path, int flags) const;
  [[nodiscard]] Status give_to_owner(int fd, const std::string& path) const;

  const std::string location_;
  const std::string absolute_path_;
  const FileDescriptor descriptor_;
  const FileFacts facts_;

  std::mutex mutex_;
  std::set<std::string> durable_folders_;  // guarded by `mutex_`
};

}  // namespace rcfs
