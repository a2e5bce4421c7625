#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

#include "rcfs/base/file_descriptor.h"
#include "rcfs/tests/support/scratch_directory.h"

namespace rcfs::test {

// A mounted ext4 filesystem on a loop device of its own, which does no I/O unasked and reserves no blocks for
// root. Needs root. Every call but the destructor throws on failure.
class LoopDisk {
 public:
  // The image is sparse.
  explicit LoopDisk(std::uint64_t size);
  ~LoopDisk();
  LoopDisk(const LoopDisk&) = delete;
  LoopDisk& operator=(const LoopDisk&) = delete;

  // The top of the filesystem.
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  // Running totals, as the block layer counts them.
  [[nodiscard]] std::uint64_t sectors_read() const;
  [[nodiscard]] std::uint64_t bytes_read() const { return sectors_read() * kSectorSize; }
  [[nodiscard]] std::uint64_t bytes_written() const;

  enum class Mode { read_write, read_only };
  // Unmounts and mounts, which drops every cache and recovers from `cut_power`. Nothing may be open on it.
  void remount(Mode mode = Mode::read_write);

  // What was not flushed is lost, and I/O fails until `remount`.
  void cut_power();

  // Writes block until `thaw`.
  void freeze();
  void thaw();

 private:
  static constexpr std::uint64_t kSectorSize = 512;

  void attach(const FileDescriptor& image);
  void mount(Mode mode);
  [[nodiscard]] bool unmount() const;
  [[nodiscard]] FileDescriptor open_top() const;
  [[nodiscard]] std::uint64_t statistic(int field) const;

  ScratchDirectory scratch_;
  std::filesystem::path path_;
  std::string device_name_;
  FileDescriptor device_;  // the device detaches itself once this is closed and it is unmounted
  FileDescriptor frozen_;  // the filesystem's top while it is frozen, wherever that is mounted by then
};

}  // namespace rcfs::test
