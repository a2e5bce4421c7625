// An open block device, and the locks on it. Any call, destructors too, may block on a hung disk.
#pragma once

#include <filesystem>
#include <memory>

#include "rcfs/backends/backend.h"
#include "rcfs/backends/open_file.h"

namespace rcfs::device {

// Only reads. Thread-safe.
class Node {
 public:
  // `location` is for messages. `no_such_file_or_directory` if the path leads nowhere.
  [[nodiscard]] static Result<std::shared_ptr<Node>> open(const std::string& location,
                                                          const std::filesystem::path& path);
  Node(std::string location, std::filesystem::path path, dev_t number, FileDescriptor cached)
      : location_(std::move(location)), path_(std::move(path)), number_(number), cached_(std::move(cached)) {}

  [[nodiscard]] const std::string& location() const { return location_; }
  [[nodiscard]] dev_t number() const { return number_; }
  // In bytes, as it is now. 0 once the disk is gone.
  [[nodiscard]] std::uint64_t size() const;
  // Goes through the page cache, with no read-ahead.
  [[nodiscard]] int cached_fd() const { return cached_.get(); }
  // Likewise. Empty if it cannot be read whole.
  [[nodiscard]] std::string read_cached(std::uint64_t offset, std::size_t size) const;

  // Fails if the path no longer leads to it.
  [[nodiscard]] Status check_named() const;
  [[nodiscard]] Status check_writable() const;

  // `flags` are open's.
  [[nodiscard]] Result<FileDescriptor> open_again(int flags) const;
  [[nodiscard]] std::unique_ptr<OpenFile> for_direct_io(FileDescriptor descriptor) const;

  // Whether any rcfs has locked it, this one included.
  [[nodiscard]] bool locked() const;
  // Whether it, or a partition of it, is mounted or otherwise held exclusively, as by swap, RAID or LVM.
  [[nodiscard]] bool held() const;

 private:
  const std::string location_;
  const std::filesystem::path path_;
  const dev_t number_;
  const FileDescriptor cached_;
};

// The member's lock, held for the object's life. A writer also opens the device exclusively, which keeps out
// mount and mkfs. It writes through that descriptor, so the lock outlasts a write that is stuck.
class Claim {
 public:
  [[nodiscard]] static Result<std::shared_ptr<Claim>> take(const Node& node, Access access);
  Claim(Access access, std::shared_ptr<OpenFile> file) : access_(access), file_(std::move(file)) {}
  ~Claim();
  Claim(const Claim&) = delete;
  Claim& operator=(const Claim&) = delete;

  [[nodiscard]] Access access() const { return access_; }
  [[nodiscard]] const std::shared_ptr<OpenFile>& file() const { return file_; }

 private:
  const Access access_;
  const std::shared_ptr<OpenFile> file_;
};

// One disk may have two device numbers, and the kernel's locks know nothing of that. So in this process a
// label has one claim for writing at a time: `device_or_resource_busy` while an earlier one lives.
[[nodiscard]] Status reserve_label(std::uint64_t id, const std::shared_ptr<Claim>& claim);

}  // namespace rcfs::device
