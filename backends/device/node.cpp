#include "rcfs/backends/device/node.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>

#include <map>
#include <mutex>
#include <thread>

namespace rcfs::device {
namespace {

// Others hold a device for a moment to see whether it is held, and so does a child between fork and exec.
constexpr auto kPauseWhileHeld = std::chrono::milliseconds(10);
constexpr int kTriesToLook = 10;
constexpr int kTriesToClaim = 50;

// Not flock, which udev takes for itself at any moment, and which would keep it from naming the disk.
int set_lock(int fd, short type) {
  struct flock whole = {};
  whole.l_type = type;
  return ::fcntl(fd, F_OFD_SETLK, &whole);
}

bool is_busy(const Result<FileDescriptor>& opened) {
  return !opened && opened.error().code == std::errc::device_or_resource_busy;
}

Result<FileDescriptor> open_exclusively(const Node& node, int flags, int tries) {
  while (true) {
    Result<FileDescriptor> opened = node.open_again(flags | O_EXCL);
    if (!is_busy(opened) || --tries == 0 || node.locked()) return opened;
    std::this_thread::sleep_for(kPauseWhileHeld);
  }
}

std::unexpected<Error> fail_claimed(const Node& node) {
  return fail(std::errc::device_or_resource_busy,
              "{}: in use by another process, a mount, swap, RAID or LVM; stop that use first",
              node.location());
}

}  // namespace

Result<std::shared_ptr<Node>> Node::open(const std::string& location, const std::filesystem::path& path) {
  // O_NONBLOCK leaves the tray of an empty drive alone.
  FileDescriptor cached(::open(path.c_str(), O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC));
  struct stat facts = {};
  if (!cached || ::fstat(cached.get(), &facts) != 0) return fail_to("open", location, errno);
  if (!S_ISBLK(facts.st_mode)) return fail(std::errc::invalid_argument, "{}: not a block device", location);
  int sector = 0;
  if (::ioctl(cached.get(), BLKSSZGET, &sector) != 0) return fail_to("find the sector size", location, errno);
  if (std::cmp_greater(sector, kBlockSize)) {
    return fail(
        std::errc::invalid_argument,
        "{}: its sectors have {} bytes, and the limit is {}; make a filesystem on it, and give a directory",
        location, sector, kBlockSize);
  }
  ::posix_fadvise(cached.get(), 0, 0, POSIX_FADV_RANDOM);
  return std::make_shared<Node>(location, path, facts.st_rdev, std::move(cached));
}

std::uint64_t Node::size() const {
  std::uint64_t bytes = 0;
  return ::ioctl(cached_.get(), BLKGETSIZE64, &bytes) == 0 ? bytes : 0;
}

std::string Node::read_cached(std::uint64_t offset, std::size_t size) const {
  std::string bytes(size, '\0');
  const ssize_t got = ::pread(cached_.get(), bytes.data(), size, static_cast<off_t>(offset));
  return std::cmp_equal(got, size) ? bytes : std::string();
}

Status Node::check_named() const {
  struct stat facts = {};
  const bool found = ::stat(path_.c_str(), &facts) == 0;
  if (!found && errno != ENOENT && errno != ENOTDIR) return fail_to("reach", location_, errno);
  if (found && S_ISBLK(facts.st_mode) && facts.st_rdev == number_) return {};
  return fail(std::errc::no_such_device, "{}: unplugged or renamed while in use; put it back or replace it",
              location_);
}

Status Node::check_writable() const {
  if (::faccessat(AT_FDCWD, path_.c_str(), W_OK, AT_EACCESS) != 0) return fail_to("write", location_, errno);
  int read_only = 0;
  if (::ioctl(cached_.get(), BLKROGET, &read_only) == 0 && read_only != 0)
    return fail(std::errc::read_only_file_system, "{}: the device is read-only", location_);
  return {};
}

Result<FileDescriptor> Node::open_again(int flags) const {
  RCFS_TRY(check_named());
  FileDescriptor descriptor(::open(path_.c_str(), flags | O_NOCTTY | O_CLOEXEC));
  struct stat facts = {};
  if (!descriptor || ::fstat(descriptor.get(), &facts) != 0) return fail_to("open", location_, errno);
  if (S_ISBLK(facts.st_mode) && facts.st_rdev == number_) return descriptor;
  return fail(std::errc::no_such_device, "{}: it names another device now; try again", location_);
}

std::unique_ptr<OpenFile> Node::for_direct_io(FileDescriptor descriptor) const {
  return std::make_unique<OpenFile>(
      std::move(descriptor), FileFacts{.id = {number_, 0}, .type = S_IFBLK, .size = size()}, location_);
}

bool Node::locked() const {
  struct flock whole = {};
  whole.l_type = F_WRLCK;
  return ::fcntl(cached_.get(), F_OFD_GETLK, &whole) == 0 && whole.l_type != F_UNLCK;
}

bool Node::held() const { return is_busy(open_exclusively(*this, O_RDONLY, kTriesToLook)); }

Result<std::shared_ptr<Claim>> Claim::take(const Node& node, Access access) {
  const bool writing = access == Access::read_write;
  if (writing) RCFS_TRY(node.check_writable());
  // A lock is on one device node, and a writer in a container may have another.
  if (!writing && !node.locked() && is_busy(open_exclusively(node, O_RDONLY, kTriesToClaim)) &&
      !node.locked())
    return fail_claimed(node);
  Result<FileDescriptor> opened =
      writing ? open_exclusively(node, O_RDWR, kTriesToClaim) : node.open_again(O_RDONLY);
  if (is_busy(opened)) return fail_claimed(node);
  FileDescriptor descriptor = RCFS_TRY(std::move(opened));
  if (set_lock(descriptor.get(), writing ? F_WRLCK : F_RDLCK) != 0)
    return errno == EAGAIN || errno == EACCES ? fail_claimed(node) : fail_to("lock", node.location(), errno);
  return std::make_shared<Claim>(access, node.for_direct_io(std::move(descriptor)));
}

// Closing would not do: a child that is between fork and exec shares the descriptor.
Claim::~Claim() { set_lock(file_->fd(), F_UNLCK); }

Status reserve_label(std::uint64_t id, const std::shared_ptr<Claim>& claim) {
  struct Writers {
    std::mutex mutex;
    std::map<std::uint64_t, std::weak_ptr<Claim>> by_label;
  };
  // A stuck thread may outlive main.
  static Writers& writers = *new Writers;
  const std::scoped_lock lock(writers.mutex);
  std::erase_if(writers.by_label, [](const auto& writer) { return writer.second.expired(); });
  if (writers.by_label.try_emplace(id, claim).second) return {};
  return fail(std::errc::device_or_resource_busy,
              "{}: the same disk, or a copy of it, is open for writing under another name; use only one",
              claim->file()->path());
}

}  // namespace rcfs::device
