#pragma once

#include <sys/stat.h>

#include <atomic>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "rcfs/backends/device_turns.h"
#include "rcfs/base/error.h"
#include "rcfs/base/file_descriptor.h"

namespace rcfs {

// "<path>: cannot <action>: <cause>". An exceeded quota counts as a full disk.
[[nodiscard]] std::unexpected<Error> fail_to(std::string_view action, std::string_view path,
                                             int error_number);

struct FileId {
  std::uint64_t device = 0;
  std::uint64_t inode = 0;

  friend bool operator==(FileId, FileId) = default;
};

struct FileFacts {
  FileId id;
  mode_t type = 0;  // S_IFREG, say
  std::uint64_t size = 0;
  uid_t owner = 0;
  gid_t group = 0;
  bool rules_out_direct_io = false;  // of blocks
};

// Describes `path` below `directory`, or `directory` itself if `path` is empty. Sets errno on failure. Asks
// for no times, since that would make the next write update the inode.
[[nodiscard]] std::optional<FileFacts> examine(int directory, const char* path, int flags = 0);

// A regular file set up for block I/O: with O_DIRECT and O_NOATIME where they are accepted, and otherwise
// with no read-ahead. Thread-safe. Any call, the destructor too, may block on a hung disk.
class OpenFile {
 public:
  // `path` is for messages.
  OpenFile(FileDescriptor descriptor, const FileFacts& facts, std::string path);

  [[nodiscard]] int fd() const { return descriptor_.get(); }
  [[nodiscard]] FileId id() const { return id_; }
  [[nodiscard]] DeviceTurns& turns() const { return turns_; }
  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] std::uint64_t size_when_opened() const { return size_when_opened_; }
  [[nodiscard]] bool direct() const { return direct_; }

  // Whether the filesystem can start a read and return without waiting, as those on local disks can.
  [[nodiscard]] bool reads_without_waiting() const { return direct_ && accepts_nowait_; }

  // For a filesystem that accepts O_DIRECT and then refuses the I/O.
  void use_page_cache();
  // Lets go of pages that have been flushed.
  void drop_pages() const;

 private:
  FileDescriptor descriptor_;
  FileId id_;
  DeviceTurns& turns_;
  std::string path_;
  std::uint64_t size_when_opened_;
  int status_flags_ = 0;
  std::atomic<bool> direct_ = false;
  bool accepts_nowait_ = false;
};

}  // namespace rcfs
