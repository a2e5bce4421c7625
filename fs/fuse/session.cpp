#include "rcfs/fs/fuse/session.h"

#include <poll.h>
#include <sys/sysmacros.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <fstream>

#include "rcfs/base/log.h"
#include "rcfs/fs/fuse/operations.h"
#include "rcfs/fs/fuse/own_mount.h"
#include "rcfs/fs/fuse/workers.h"

namespace rcfs::fuse {
namespace {

constexpr unsigned kLargestWrite = 1 * kMiB;
constexpr unsigned kReadAhead = 1 * kMiB;
constexpr unsigned kBackgroundRequests = 64;
// Reads wait in one queue with the cached writes that the kernel is sending. With less, writers pause.
constexpr std::uint64_t kMostDirty = 64 * kMiB;

void on_init(void* user_data, fuse_conn_info* connection) {
  // Left out on purpose: ATOMIC_O_TRUNC and HANDLE_KILLPRIV, so that the kernel clears setuid bits in every
  // case, and AUTO_INVAL_DATA, since nobody else changes a file. And ASYNC_DIO: a direct read ends at the
  // tree's size, which lags behind cached writes, and only one that waits is completed by the kernel. Zeros
  // up to the kernel's size will not do, since they could stand for bytes appended after the read began.
  constexpr unsigned kWanted = FUSE_CAP_ASYNC_READ | FUSE_CAP_WRITEBACK_CACHE | FUSE_CAP_EXPLICIT_INVAL_DATA |
                               FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_READDIRPLUS |
                               FUSE_CAP_READDIRPLUS_AUTO | FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK |
                               FUSE_CAP_EXPORT_SUPPORT | FUSE_CAP_IOCTL_DIR;
  connection->want = kWanted & connection->capable;
  connection->max_write = std::min(connection->max_write, kLargestWrite);
  connection->max_background = kBackgroundRequests;
  Context& context = *static_cast<Context*>(user_data);
  // What the kernel reads from its cache stamps no access time.
  const bool stamps = context.tree.access_times() != AccessTimes::never;
  if (stamps) connection->want &= ~unsigned{FUSE_CAP_CACHE_SYMLINKS};
  // For allow_root, libfuse turns other users away when they open.
  context.caches_listings = (connection->capable & FUSE_CAP_NO_OPENDIR_SUPPORT) != 0 && !stamps &&
                            !context.flags.allow_root && !syncs_names(context);
}

__attribute__((format(printf, 2, 0))) void log_from_libfuse(fuse_log_level level, const char* format,
                                                            va_list arguments) {
  std::array<char, 1024> text{};
  std::vsnprintf(text.data(), text.size(), format, arguments);
  std::string_view line = text.data();
  if (line.ends_with('\n')) line.remove_suffix(1);
  log_event(level <= FUSE_LOG_ERR ? Severity::error : Severity::notice, line);
}

std::string mount_options(const SessionOptions& options, AccessTimes access_times) {
  const MountFlags& flags = options.flags;
  std::string list = fmt::format("-osubtype=rcfs,fsname={},default_permissions,{},{},{},{},{}",
                                 options.source, flags.read_only ? "ro" : "rw",
                                 flags.devices ? "dev" : "nodev", flags.setuid ? "suid" : "nosuid",
                                 flags.executables ? "exec" : "noexec", flags.synchronous ? "sync" : "async");
  if (flags.synchronous_names) list += ",dirsync";
  if (access_times == AccessTimes::never) list += ",noatime";
  if (flags.allow_other) list += ",allow_other";
  if (flags.allow_root && !flags.allow_other) list += ",allow_root";
  return list;
}

// Sends no request. Yields 0, which no filesystem has, if the path leads nowhere.
dev_t device_at(const std::string& mountpoint) {
  struct statx root = {};
  if (::statx(AT_FDCWD, mountpoint.c_str(), AT_STATX_DONT_SYNC, 0, &root) != 0) return 0;
  return makedev(root.stx_dev_major, root.stx_dev_minor);
}

// Only root may do this. It must follow INIT, which can only lower the read-ahead, and overwrites it.
void tune_page_cache(dev_t device) {
  const std::string folder = fmt::format("/sys/class/bdi/{}:{}/", major(device), minor(device));
  std::ofstream(folder + "read_ahead_kb") << kReadAhead / kKiB;
  // The kernel's own limit follows the machine's memory. The setting came with Linux 6.2.
  std::ofstream(folder + "max_bytes") << kMostDirty;
}

void log_failure(const Status& status) {
  if (!status) log_event(Severity::error, describe(status.error()));
}

}  // namespace

Session::Session(Tree& tree, std::string source)
    : source_(std::move(source)), context_(std::make_unique<Context>(tree)) {}

Result<std::unique_ptr<Session>> Session::mount(Tree& tree, const SessionOptions& options) {
  std::unique_ptr<Session> session(new Session(tree, options.source));
  RCFS_TRY(session->connect(options));
  tune_page_cache(device_at(options.mountpoint));
  return session;
}

Status Session::connect(const SessionOptions& options) {
  fuse_lowlevel_ops operations{};
  operations.init = on_init;
  add_name_operations(operations);
  add_attribute_operations(operations);
  add_file_operations(operations);

  ::fuse_set_log_func(log_from_libfuse);
  std::string program = "rcfs";
  std::string option_list = mount_options(options, context_->tree.access_times());
  std::array words{program.data(), option_list.data()};
  fuse_args arguments = FUSE_ARGS_INIT(words.size(), words.data());
  session_ = ::fuse_session_new(&arguments, &operations, sizeof operations, context_.get());
  ::fuse_opt_free_args(&arguments);
  if (session_ == nullptr || ::fuse_session_mount(session_, options.mountpoint.c_str()) != 0) {
    return fail(std::errc::operation_not_permitted,
                "cannot mount on {}; an ordinary user needs fusermount3, and a container CAP_SYS_ADMIN",
                options.mountpoint);
  }
  context_->flags = options.flags;
  context_->cache.attach(session_, source_, device_at(options.mountpoint));

  // The first request is INIT.
  fuse_buf buffer{};
  const bool received = ::fuse_session_receive_buf(session_, &buffer) > 0;
  if (received) ::fuse_session_process_buf(session_, &buffer);
  std::free(buffer.mem);
  workers_ = std::make_unique<Workers>(session_, options.on_unmounted);
  if (received && ::fuse_session_exited(session_) == 0) return {};
  return fail(std::errc::io_error, "the mount on {} ended before it began to serve", options.mountpoint);
}

Session::~Session() {
  if (workers_) log_failure(stop());
  // Not fuse_session_unmount, which would remove whatever is mounted at the path by now.
  if (session_ != nullptr) ::fuse_session_destroy(session_);
}

bool Session::is_mounted() const {
  pollfd device{::fuse_session_fd(session_), 0, 0};
  return ::poll(&device, 1, 0) <= 0 || (device.revents & POLLERR) == 0;
}

Status Session::check_writes() const { return context_->writers.check_all_reported(); }

Status Session::stop() {
  context_->cache.bar_writes();
  const Status collected = collect_writes();
  log_failure(leave_mount_table(source_));
  workers_.reset();
  // Again, for files that were looked up meanwhile.
  context_->cache.bar_writes();
  // The pool may take long to close, and programs must not wait for that.
  ::fuse_session_destroy(std::exchange(session_, nullptr));
  RCFS_TRY(check_writes());
  return collected;
}

// Only a pause without writes shows that the calls which had passed the bar have ended, and that the kernel's
// queue is empty. Stores through a mapping cannot be barred, so the rounds are limited.
Status Session::collect_writes() const {
  using Clock = std::chrono::steady_clock;
  constexpr std::chrono::milliseconds kPause(250);
  constexpr int kMostRounds = 20;
  const Clock::time_point deadline = Clock::now() + std::chrono::minutes(10);
  const auto stays_quiet = [&] {
    const std::uint64_t ended = context_->writes_ended;
    std::this_thread::sleep_for(kPause);
    return context_->writes_begun == ended;
  };
  for (int round = 0; round < kMostRounds && Clock::now() < deadline; ++round) {
    if (::fuse_session_exited(session_) != 0 || context_->writers.files().empty()) return {};
    const std::uint64_t ended = context_->writes_ended;
    context_->cache.bar_writes();
    if (round > 0) std::this_thread::sleep_for(kPause);
    RCFS_TRY(start_writeback(source_));
    for (bool quiet = false; !quiet && Clock::now() < deadline;) quiet = stays_quiet();
    if (round > 0 && context_->writes_begun == ended) return {};
  }
  return fail(
      std::errc::device_or_resource_busy,
      "a program went on writing through a mapping while the mount ended, and its last changes are lost");
}

}  // namespace rcfs::fuse
