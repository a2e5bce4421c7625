// What the kernel's writeback cache may hold that the tree has not seen.
#pragma once

#include <sys/types.h>

#include <atomic>

#include "rcfs/fs/fuse/writers.h"
#include "rcfs/fs/tree/tree.h"

struct fuse_session;

namespace rcfs::fuse {

// Only a file that is open for writing can have dirty pages. Thread-safe.
//
// Nothing here asks the kernel to write or drop a file's pages. That call waits for our own workers, beyond
// the reach of SIGKILL, and keeps the connection open meanwhile: a killed daemon would hang its mount for
// good.
class KernelCache {
 public:
  KernelCache(Tree& tree, const Writers& writers) : tree_(tree), writers_(writers) {}

  // Before any request but INIT.
  void attach(fuse_session* session, std::string source, dev_t device) {
    session_ = session;
    source_ = std::move(source);
    device_ = device;
  }

  // A file that may have dirty pages never shows 0 blocks, which archivers take to mean that it is one hole.
  [[nodiscard]] std::uint64_t blocks_to_show(const Attributes& file) const;
  // For a file that has just gained its first writer.
  void refresh_blocks(InodeId id);

  // Tree::seek, except that a file that may have dirty pages has no holes. `caller` is waiting in lseek(2).
  Result<FileOffset> seek(InodeId id, FileOffset from, SeekTarget target, pid_t caller);

  // Makes write(2) fail on the files that are open. Left alone, the kernel would go on caching writes after
  // the daemon has gone, and report success. Instead it must now ask for a file's attributes first, and is
  // refused.
  void bar_writes();
  [[nodiscard]] bool bars_writes() const { return barred_; }

  // The next write(2) to the file must ask for its attributes first, which is our one chance to fail it.
  void drop_attributes(InodeId id);

  // A directory's pages are never dirty or being read in, so this waits for no worker.
  void drop_listing(InodeId id);

 private:
  std::optional<FileOffset> size_in_kernel(InodeId id, pid_t caller);

  Tree& tree_;
  const Writers& writers_;
  fuse_session* session_ = nullptr;
  std::string source_;
  dev_t device_ = 0;
  std::atomic<unsigned> asking_by_handle_ = 0;
  std::atomic<bool> barred_ = false;
};

}  // namespace rcfs::fuse
