#pragma once

#include <filesystem>
#include <string>

#include "rcfs/base/file_descriptor.h"
#include "rcfs/tests/support/scratch_directory.h"

namespace rcfs::test {

// A bare loop device over a sparse file. It detaches itself once nothing has it open. Needs root. Every call
// but the destructor throws on failure.
class LoopDevice {
 public:
  explicit LoopDevice(std::uint64_t size, unsigned sector_size = 512);

  // In /dev.
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::uint64_t size() const { return size_; }

  // Running totals, as the block layer counts them.
  [[nodiscard]] std::uint64_t bytes_read() const;
  [[nodiscard]] std::uint64_t bytes_written() const;
  // What its file takes up, which a discard lessens.
  [[nodiscard]] std::uint64_t bytes_held() const;

  // These two go behind the back of whoever has it open.
  [[nodiscard]] std::string read(std::uint64_t offset, std::size_t size) const;
  void write(std::uint64_t offset, std::string_view bytes) const;

  void resize(std::uint64_t size);
  // Makes a node for it at `node`. The disk itself is not changed.
  void add_partition(int number, std::uint64_t start, std::uint64_t size,
                     const std::filesystem::path& node) const;

 private:
  ScratchDirectory scratch_;
  std::uint64_t size_;
  FileDescriptor image_;
  std::filesystem::path path_;
  FileDescriptor device_;
};

// Field `number`, from 1, of the statistics that the kernel keeps for the block device at this path.
std::uint64_t device_statistic(const std::filesystem::path& device, int number);

// Zeros the first and the last MiB.
void zero_ends(const std::filesystem::path& device);

// A folder for links to devices. While it lasts, this process and its children look for devices nowhere else.
class DeviceFolder {
 public:
  explicit DeviceFolder(std::filesystem::path path);
  ~DeviceFolder();
  DeviceFolder(const DeviceFolder&) = delete;
  DeviceFolder& operator=(const DeviceFolder&) = delete;

  std::filesystem::path operator/(const std::filesystem::path& name) const { return path_ / name; }
  // Yields the link.
  [[nodiscard]] std::filesystem::path link(const LoopDevice& device, const std::filesystem::path& name) const;

 private:
  std::filesystem::path path_;
  std::string before_;
};

}  // namespace rcfs::test
