#include "rcfs/fs/fuse/own_mount.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <array>
#include <cstring>
#include <future>
#include <thread>

#include "rcfs/base/file_descriptor.h"
#include "rcfs/fs/fuse/mounts.h"

namespace rcfs::fuse {
namespace {

constexpr std::chrono::seconds kLongestSyncOfAll(60);

// A call into our own mount may wait for the workers where no signal reaches it. If its thread shared their
// descriptors, SIGKILL would leave /dev/fuse open and the wait endless. So it gets a thread that has only the
// standard streams, and `call` must not log or use any other descriptor that is open now.
template <typename Call>
auto run_apart(Call call) {
  std::packaged_task<decltype(call())()> task(std::move(call));
  auto result = task.get_future();
  std::thread([task = std::move(task)]() mutable {
    // Where this fails, as before Linux 5.9, the cached writes still matter more than that risk.
    ::close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_UNSHARE);
    task();
  }).detach();
  return result;
}

Result<std::vector<Mount>> reachable_mounts(const std::string& source) {
  std::vector<Mount> mounts = RCFS_TRY(list_mounts());
  std::erase_if(mounts, [&](const Mount& mount) { return mount.source != source || mount.covered; });
  return mounts;
}

FileDescriptor open_root(const Mount& mount) {
  return FileDescriptor(::open(mount.mountpoint.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
}

// By the handle that an NFS client would hold: the inode's number in two halves, and its generation.
std::optional<FileOffset> size_through(const Mount& mount, InodeId id) {
  constexpr int kHandleType = 0x81;
  const std::array words{static_cast<std::uint32_t>(id.value >> 32U), static_cast<std::uint32_t>(id.value),
                         0U};
  alignas(file_handle) std::array<char, sizeof(file_handle) + sizeof words> storage{};
  auto* const handle = reinterpret_cast<file_handle*>(storage.data());
  handle->handle_bytes = sizeof words;
  handle->handle_type = kHandleType;
  std::memcpy(storage.data() + sizeof(file_handle), words.data(), sizeof words);
  const FileDescriptor file(::open_by_handle_at(open_root(mount).get(), handle, O_PATH | O_CLOEXEC));
  struct statx status = {};
  if (::statx(file.get(), "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_SIZE, &status) != 0)
    return std::nullopt;
  return FileOffset(status.stx_size);
}

bool sync_through(const Mount& mount) {
  const FileDescriptor root = open_root(mount);
  // It could only report writes that the daemon itself has failed, and counted.
  if (root) ::syncfs(root.get());
  return static_cast<bool>(root);
}

}  // namespace

Status start_writeback(const std::string& source) {
  for (const Mount& mount : reachable_mounts(source).value_or(std::vector<Mount>())) {
    if (run_apart([&] { return sync_through(mount); }).get()) return {};
  }
  // No path leads there, as after a lazy unmount. This waits for every other filesystem too.
  if (run_apart([] { ::sync(); }).wait_for(kLongestSyncOfAll) == std::future_status::ready) return {};
  return fail(std::errc::timed_out,
              "cannot fetch the cached writes to open files: sync(2) took over {} seconds",
              kLongestSyncOfAll.count());
}

std::optional<FileOffset> size_by_handle(const std::string& source, InodeId id) {
  for (const Mount& mount : reachable_mounts(source).value_or(std::vector<Mount>())) {
    if (const auto size = run_apart([&] { return size_through(mount, id); }).get()) return size;
  }
  return std::nullopt;
}

Status leave_mount_table(const std::string& source) {
  Status all;
  for (const Mount& mount : RCFS_TRY(reachable_mounts(source))) {
    if (Status detached = run_apart([&] { return detach(mount); }).get(); !detached)
      all = std::move(detached);
  }
  return all;
}

}  // namespace rcfs::fuse
