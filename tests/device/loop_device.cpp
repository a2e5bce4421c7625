#include "rcfs/tests/device/loop_device.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/blkpg.h>
#include <linux/fs.h>
#include <linux/loop.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <fstream>

#include "rcfs/backends/device/names.h"
#include "rcfs/base/types.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

constexpr int kMostTriesToAttach = 500;
constexpr std::uint64_t kCountedSector = 512;

FileDescriptor open_to_write(const std::filesystem::path& path, int flags = 0) {
  return FileDescriptor(checked(::open(path.c_str(), O_RDWR | O_CLOEXEC | flags, 0600), path.c_str()));
}

void write_durably(const FileDescriptor& device, std::uint64_t offset, std::string_view bytes) {
  checked(::pwrite(device.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset)), "pwrite");
  checked(::fdatasync(device.get()), "fdatasync");
}

}  // namespace

LoopDevice::LoopDevice(std::uint64_t size, unsigned sector_size)
    : size_(size), image_(open_to_write(scratch_ / "image", O_CREAT)) {
  checked(::ftruncate(image_.get(), static_cast<off_t>(size)), "ftruncate");
  const FileDescriptor control = open_to_write("/dev/loop-control");
  loop_config config{};
  config.fd = static_cast<std::uint32_t>(image_.get());
  config.block_size = sector_size;
  config.info.lo_flags = LO_FLAGS_AUTOCLEAR | LO_FLAGS_DIRECT_IO | LO_FLAGS_PARTSCAN;
  for (int attempt = 1;; ++attempt) {
    path_ =
        fmt::format("/dev/loop{}", checked(::ioctl(control.get(), LOOP_CTL_GET_FREE), "find a loop device"));
    device_ = open_to_write(path_);
    const int answer = ::ioctl(device_.get(), LOOP_CONFIGURE, &config);
    if (answer < 0 && errno == EBUSY && attempt < kMostTriesToAttach) continue;  // another test took it first
    checked(answer, "set up a loop device");
    return;
  }
}

std::uint64_t LoopDevice::bytes_read() const { return device_statistic(path_, 3) * kCountedSector; }
std::uint64_t LoopDevice::bytes_written() const { return device_statistic(path_, 7) * kCountedSector; }

std::uint64_t LoopDevice::bytes_held() const {
  struct stat facts = {};
  checked(::fstat(image_.get(), &facts), "fstat");
  return static_cast<std::uint64_t>(facts.st_blocks) * kCountedSector;
}

std::string LoopDevice::read(std::uint64_t offset, std::size_t size) const {
  std::string bytes(size, '\0');
  checked(::pread(device_.get(), bytes.data(), size, static_cast<off_t>(offset)), "pread");
  return bytes;
}

void LoopDevice::write(std::uint64_t offset, std::string_view bytes) const {
  write_durably(device_, offset, bytes);
}

void LoopDevice::resize(std::uint64_t size) {
  size_ = size;
  checked(::ftruncate(image_.get(), static_cast<off_t>(size)), "ftruncate");
  checked(::ioctl(device_.get(), LOOP_SET_CAPACITY, 0), "resize a loop device");
}

void LoopDevice::add_partition(int number, std::uint64_t start, std::uint64_t size,
                               const std::filesystem::path& node) const {
  blkpg_partition partition{};
  partition.start = static_cast<long long>(start);
  partition.length = static_cast<long long>(size);
  partition.pno = number;
  blkpg_ioctl_arg request{
      .op = BLKPG_ADD_PARTITION, .flags = 0, .datalen = sizeof partition, .data = &partition};
  checked(::ioctl(device_.get(), BLKPG, &request), "add a partition");
  std::ifstream numbers(fmt::format("/sys/class/block/{}p{}/dev", path_.filename().c_str(), number));
  numbers.exceptions(std::ios::failbit);
  unsigned major_number = 0;
  unsigned minor_number = 0;
  (numbers >> major_number).ignore() >> minor_number;
  checked(::mknod(node.c_str(), S_IFBLK | 0600, makedev(major_number, minor_number)), "mknod");
}

std::uint64_t device_statistic(const std::filesystem::path& device, int number) {
  struct stat facts = {};
  checked(::stat(device.c_str(), &facts), device.c_str());
  std::ifstream statistics(device::system_folder(facts.st_rdev) / "stat");
  statistics.exceptions(std::ios::failbit);
  std::uint64_t value = 0;
  for (int i = 0; i < number; ++i) statistics >> value;
  return value;
}

void zero_ends(const std::filesystem::path& device) {
  const FileDescriptor opened = open_to_write(device);
  const auto size = static_cast<std::uint64_t>(checked(::lseek(opened.get(), 0, SEEK_END), "lseek"));
  for (const std::uint64_t offset : {std::uint64_t{0}, size - kMiB})
    write_durably(opened, offset, std::string(kMiB, '\0'));
}

DeviceFolder::DeviceFolder(std::filesystem::path path)
    : path_(std::move(path)), before_(device::device_folder()) {
  std::filesystem::create_directories(path_ / "disk/by-id");
  ::setenv("RCFS_DEVICE_DIR", path_.c_str(), 1);
}

DeviceFolder::~DeviceFolder() { ::setenv("RCFS_DEVICE_DIR", before_.c_str(), 1); }

std::filesystem::path DeviceFolder::link(const LoopDevice& device, const std::filesystem::path& name) const {
  std::filesystem::create_symlink(device.path(), path_ / name);
  return path_ / name;
}

}  // namespace rcfs::test
