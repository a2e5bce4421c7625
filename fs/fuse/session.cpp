#include "rcfs/fs/fuse/session.h"

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <fstream>

#include "rcfs/base/file_descriptor.h"
#include "rcfs/base/log.h"
#include "rcfs/fs/fuse/mounts.h"
#include "rcfs/fs/fuse/operations.h"
#include "rcfs/fs/fuse/workers.h"

namespace rcfs::fuse {
namespace {

constexpr unsigned kLargestWrite = 1 * kMiB;
constexpr unsigned kReadAhead = 1 * kMiB;
constexpr unsigned kBackgroundRequests = 64;
// Linux 6.16. Before it, a page counted as written once it was queued for the daemon.
constexpr unsigned kProtocolWithTrueWriteback = 44;

void on_init(void* user_data, fuse_conn_info* connection) {
  // Left out on purpose: ATOMIC_O_TRUNC and HANDLE_KILLPRIV, so that the kernel clears setuid bits in every
  // case, and AUTO_INVAL_DATA, since nobody else changes a file.
  constexpr unsigned kWanted = FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO | FUSE_CAP_WRITEBACK_CACHE |
                               FUSE_CAP_EXPLICIT_INVAL_DATA | FUSE_CAP_CACHE_SYMLINKS |
                               FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_READDIRPLUS | FUSE_CAP_READDIRPLUS_AUTO |
                               FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK | FUSE_CAP_EXPORT_SUPPORT;
  connection->want = kWanted & connection->capable;
  connection->max_write = std::min(connection->max_write, kLargestWrite);
  connection->max_background = kBackgroundRequests;
  Context& context = *static_cast<Context*>(user_data);
  context.opendir_is_optional = (connection->capable & FUSE_CAP_NO_OPENDIR_SUPPORT) != 0;
  context.flush_awaits_earlier_writes = connection->proto_minor >= kProtocolWithTrueWriteback;
}

__attribute__((format(printf, 2, 0))) void log_from_libfuse(fuse_log_level level, const char* format,
                                                            va_list arguments) {
  std::array<char, 1024> text{};
  std::vsnprintf(text.data(), text.size(), format, arguments);
  std::string_view line = text.data();
  if (line.ends_with('\n')) line.remove_suffix(1);
  log_event(level <= FUSE_LOG_ERR ? Severity::error : Severity::notice, line);
}

std::string mount_options(const SessionOptions& options) {
  const MountFlags& flags = options.flags;
  return fmt::format("-osubtype=rcfs,fsname={},default_permissions,{},{},{},{},{}{}", options.source,
                     flags.read_only ? "ro" : "rw", flags.devices ? "dev" : "nodev",
                     flags.setuid ? "suid" : "nosuid", flags.executables ? "exec" : "noexec",
                     flags.synchronous ? "sync" : "async", flags.allow_other ? ",allow_other" : "");
}

// INIT can only lower it, and overwrites what was set before. Only root may do this; others keep 128 KiB.
void raise_read_ahead(const std::string& mountpoint) {
  struct statx root = {};
  if (::statx(AT_FDCWD, mountpoint.c_str(), AT_STATX_DONT_SYNC, 0, &root) != 0) return;
  std::ofstream(fmt::format("/sys/class/bdi/{}:{}/read_ahead_kb", root.stx_dev_major, root.stx_dev_minor))
      << kReadAhead / kKiB;
}

void log_failure(const Status& status) {
  if (!status) log_event(Severity::error, describe(status.error()));
}

// Syncing also brings in the times of cached writes, and sends the pages in large requests.
Status sync_and_detach(const Mount& mount) {
  const FileDescriptor root(::open(mount.mountpoint.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  Status detached = detach(mount);
  if (root && ::syncfs(root.get()) != 0) log_failure(fail_errno(errno, "some cached writes were lost"));
  return detached;
}

}  // namespace

Timestamp kernel_time() {
  timespec now{};
  ::clock_gettime(CLOCK_REALTIME_COARSE, &now);
  return to_timestamp(now);
}

Session::Session(Tree& tree, std::string source)
    : source_(std::move(source)), context_(std::make_unique<Context>(tree)) {}

Result<std::unique_ptr<Session>> Session::mount(Tree& tree, const SessionOptions& options) {
  std::unique_ptr<Session> session(new Session(tree, options.source));
  RCFS_TRY(session->connect(options));
  raise_read_ahead(options.mountpoint);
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
  std::string option_list = mount_options(options);
  std::array words{program.data(), option_list.data()};
  fuse_args arguments = FUSE_ARGS_INIT(words.size(), words.data());
  session_ = ::fuse_session_new(&arguments, &operations, sizeof operations, context_.get());
  ::fuse_opt_free_args(&arguments);
  if (session_ == nullptr || ::fuse_session_mount(session_, options.mountpoint.c_str()) != 0) {
    return fail(std::errc::operation_not_permitted,
                "cannot mount on {}; an ordinary user needs fusermount3, and a container CAP_SYS_ADMIN",
                options.mountpoint);
  }
  context_->cache.attach(session_);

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
  if (workers_) {
    context_->cache.bar_writes();
    leave_mount_table();
    context_->cache.end_seeks();
    collect_writes();
    workers_.reset();
    // Again, for files that were opened or looked up meanwhile.
    context_->cache.bar_writes();
  }
  // Not fuse_session_unmount, which would remove whatever is mounted at the path by now.
  if (session_ != nullptr) ::fuse_session_destroy(session_);
}

void Session::leave_mount_table() const {
  const Result<std::vector<Mount>> mounts = list_mounts();
  if (!mounts) return log_failure(std::unexpected(mounts.error()));
  for (const Mount& mount : *mounts) {
    if (mount.source == source_ && !mount.covered) log_failure(sync_and_detach(mount));
  }
}

// Only a pause without writes shows that the calls which had passed the bar have ended, and on older kernels
// that the queue is empty. Stores through a mapping cannot be barred, so the rounds are limited.
void Session::collect_writes() const {
  constexpr std::chrono::milliseconds kPause(250);
  constexpr int kMostRounds = 40;
  KernelCache& cache = context_->cache;
  for (int round = 0; round < kMostRounds && ::fuse_session_exited(session_) == 0 && cache.has_writers();
       ++round) {
    const std::uint64_t ended = context_->writes_ended;
    cache.bar_writes();
    std::this_thread::sleep_for(kPause);
    cache.flush_all();
    if (context_->writes_begun == ended) return;
  }
}

}  // namespace rcfs::fuse
