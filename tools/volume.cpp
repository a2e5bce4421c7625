#include "rcfs/tools/volume.h"

#include <thread>

#include "rcfs/base/log.h"
#include "rcfs/fs/fuse/session.h"
#include "rcfs/tools/daemon/presence.h"
#include "rcfs/tools/shell.h"

namespace rcfs::tools {
namespace {

// Decides how long a taken lock is worth waiting for, by who holds it.
class LockWait {
 public:
  explicit LockWait(std::vector<std::string> backends) : backends_(std::move(backends)) {}

  bool pause() {
    const Clock::time_point now = Clock::now();
    if (!started_) started_ = now;
    const auto holder = find_holder(backends_);
    if (holder && *holder) {
      holder_ = **holder;
      if (holder_.mount) return false;
      daemon_seen_ = now - *started_;
      if (daemon_seen_ > std::chrono::seconds(1) && !std::exchange(announced_, true)) {
        log_event(Severity::notice, "waiting for the daemon of an earlier mount to close the pool");
      }
    }
    if (now - *started_ > std::min<Clock::duration>(daemon_seen_ + kForOthers, kForDaemon)) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    return true;
  }

  [[nodiscard]] const Holder& holder() const { return holder_; }

 private:
  using Clock = std::chrono::steady_clock;

  // Enough for a final commit that has to time out a disk.
  static constexpr std::chrono::seconds kForDaemon{120};
  // Enough for a `status`, or for a killed process to go.
  static constexpr std::chrono::seconds kForOthers{3};

  const std::vector<std::string> backends_;
  std::optional<Clock::time_point> started_;
  Clock::duration daemon_seen_{};
  bool announced_ = false;
  Holder holder_;
};

std::unexpected<Error> fail_mounted(const std::string& path, const fuse::Mount& mount) {
  return fail(std::errc::device_or_resource_busy,
              "{}: the pool is in use, mounted on {}; unmount it first: {}", path, mount.mountpoint,
              shell_command({"rcfs", "unmount", mount.mountpoint}));
}

}  // namespace

Result<Volume> Volume::open(const std::vector<std::string>& backends, OpenOptions options,
                            const Environment& environment, AccessTimes access_times) {
  if (backends.size() == 1) {
    if (const auto mount = RCFS_TRY(fuse::mount_at(backends.front())))
      return fail_mounted(backends.front(), *mount);
  }
  // The pool may keep its options.
  const auto wait = std::make_shared<LockWait>(backends);
  options.wait_for_lock = [wait, go_on = options.wait_for_lock] {
    return (!go_on || go_on()) && wait->pause();
  };
  Result<std::unique_ptr<Pool>> pool = Pool::open(backends, options, environment);
  const Holder& holder = wait->holder();
  if (!pool && holder.mount) return fail_mounted(holder.backend, *holder.mount);
  return Volume(RCFS_TRY(std::move(pool)), access_times);
}

Result<Tree*> Volume::tree() {
  if (!tree_) {
    TreeOptions options;
    options.clock = fuse::kernel_time;
    options.root_uid = ::geteuid();
    options.root_gid = ::getegid();
    options.access_times = access_times_;
    tree_ = RCFS_TRY(Tree::open(*pool_, options));
  }
  return tree_.get();
}

Status Volume::close() {
  const Status tree_closed = tree_ ? tree_->close() : Status();
  tree_.reset();
  const Status pool_closed = pool_->close();
  pool_.reset();
  return pool_closed ? tree_closed : pool_closed;
}

}  // namespace rcfs::tools
