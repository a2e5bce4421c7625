#include "rcfs/tests/support/loop_disk.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/fs.h>
#include <linux/loop.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include <fstream>
#include <thread>

#include "rcfs/tests/support/process.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

constexpr int kMostAttempts = 500;

// EXT4_IOC_SHUTDOWN and its flag for leaving the log unflushed, which older kernel headers lack.
constexpr unsigned long kShutDown = _IOR('X', 125, std::uint32_t);
constexpr std::uint32_t kWithoutLogFlush = 2;

FileDescriptor open_path(const std::filesystem::path& path, int flags) {
  return FileDescriptor(checked(::open(path.c_str(), flags | O_CLOEXEC, 0600), path.c_str()));
}

}  // namespace

LoopDisk::LoopDisk(std::uint64_t size) : path_(scratch_ / "disk") {
  const FileDescriptor image = open_path(scratch_ / "image", O_RDWR | O_CREAT);
  checked(::ftruncate(image.get(), static_cast<off_t>(size)), "ftruncate");
  attach(image);
  must_run({"mkfs.ext4", "-q", "-T", "default", "-b", "4096", "-m", "0", "-E",
            "lazy_itable_init=0,lazy_journal_init=0", "/dev/" + device_name_});
  std::filesystem::create_directory(path_);
  mount(Mode::read_write);
}

LoopDisk::~LoopDisk() {
  if (frozen_) ::ioctl(frozen_.get(), FITHAW, 0);
  frozen_ = {};
  if (!unmount()) ::umount2(path_.c_str(), MNT_DETACH);
}

void LoopDisk::attach(const FileDescriptor& image) {
  const FileDescriptor control = open_path("/dev/loop-control", O_RDWR);
  loop_config config{};
  config.fd = static_cast<std::uint32_t>(image.get());
  config.info.lo_flags = LO_FLAGS_AUTOCLEAR | LO_FLAGS_DIRECT_IO;
  for (int attempt = 1;; ++attempt) {
    device_name_ =
        fmt::format("loop{}", checked(::ioctl(control.get(), LOOP_CTL_GET_FREE), "find a loop device"));
    device_ = open_path("/dev/" + device_name_, O_RDWR);
    const int answer = ::ioctl(device_.get(), LOOP_CONFIGURE, &config);
    if (answer < 0 && errno == EBUSY && attempt < kMostAttempts) continue;  // another test took it first
    checked(answer, "set up a loop device");
    return;
  }
}

void LoopDisk::mount(Mode mode) {
  const unsigned long flags = mode == Mode::read_only ? MS_RDONLY : 0;
  checked(
      ::mount(("/dev/" + device_name_).c_str(), path_.c_str(), "ext4", flags, "no_prefetch_block_bitmaps"),
      "mount");
}

// A process that has just ended, or I/O that was given up on, may hold a file for a moment.
bool LoopDisk::unmount() const {
  for (int attempt = 1; ::umount(path_.c_str()) != 0; ++attempt) {
    if (errno != EBUSY || attempt == kMostAttempts) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return true;
}

void LoopDisk::remount(Mode mode) {
  checked(unmount() ? 0 : -1, "unmount");
  checked(::ioctl(device_.get(), BLKFLSBUF, 0), "drop the device's cache");
  mount(mode);
}

// If the disk has been unmounted, the path leads to the machine's own filesystem, which must not be stopped.
FileDescriptor LoopDisk::open_top() const {
  FileDescriptor top = open_path(path_, O_RDONLY);
  struct stat filesystem{};
  struct stat device{};
  checked(::fstat(top.get(), &filesystem), "fstat");
  checked(::fstat(device_.get(), &device), "fstat");
  if (filesystem.st_dev != device.st_rdev) throw std::runtime_error(path_.string() + " is not mounted");
  return top;
}

void LoopDisk::cut_power() {
  const FileDescriptor top = open_top();
  checked(::ioctl(top.get(), kShutDown, &kWithoutLogFlush), "shut down");
}

void LoopDisk::freeze() {
  FileDescriptor top = open_top();
  checked(::ioctl(top.get(), FIFREEZE, 0), "freeze");
  frozen_ = std::move(top);
}

void LoopDisk::thaw() {
  checked(::ioctl(frozen_.get(), FITHAW, 0), "thaw");
  frozen_ = {};
}

std::uint64_t LoopDisk::sectors_read() const { return statistic(3); }
std::uint64_t LoopDisk::bytes_written() const { return statistic(7) * kSectorSize; }

std::uint64_t LoopDisk::statistic(int field) const {
  std::ifstream statistics("/sys/block/" + device_name_ + "/stat");
  statistics.exceptions(std::ios::failbit);
  std::uint64_t value = 0;
  for (int i = 0; i < field; ++i) statistics >> value;
  return value;
}

}  // namespace rcfs::test
