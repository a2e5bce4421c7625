// A tree, served at a mountpoint.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "rcfs/base/error.h"
#include "rcfs/fs/fuse/mount_flags.h"
#include "rcfs/fs/tree/types.h"

struct fuse_session;

namespace rcfs {
class Tree;
}

namespace rcfs::fuse {

struct Context;
class Workers;

struct SessionOptions {
  std::string mountpoint;  // absolute
  // Names the mount in the mount table. No other mount may have it, and it holds no comma or backslash.
  std::string source;
  MountFlags flags;
  // Called from any thread, perhaps more than once, when the kernel has let go of the filesystem.
  std::function<void()> on_unmounted;
};

// The clock by which the kernel stamps cached writes. With any other, a tree would date a file's making
// after the write that followed it, or before one that came first.
Timestamp kernel_time();

// It takes over SIGUSR2.
class Session {
 public:
  // Returns once the mount serves. The tree must outlive the session.
  static Result<std::unique_ptr<Session>> mount(Tree& tree, const SessionOptions& options);

  ~Session();

  // False once the kernel has let go of the filesystem. Unlike `on_unmounted`, this does not lag.
  [[nodiscard]] bool is_mounted() const;

  // Fails if a cached write was lost, and no program has been told so far.
  [[nodiscard]] Status check_writes() const;

  // Unmounts, even if the mount is in use. Writes to files that are still open fail from its start. By its
  // end the tree has all the earlier ones, and no call to the tree is under way. It fails if a cached write
  // was lost, now or earlier, and no program was told. Only the destructor may follow, which else does this.
  Status stop();

 private:
  Session(Tree& tree, std::string source);

  Status connect(const SessionOptions& options);
  [[nodiscard]] Status collect_writes() const;

  const std::string source_;
  std::unique_ptr<Context> context_;
  fuse_session* session_ = nullptr;
  std::unique_ptr<Workers> workers_;
};

}  // namespace rcfs::fuse
