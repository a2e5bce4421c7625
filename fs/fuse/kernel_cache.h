// What the kernel's writeback cache may hold that the tree has not seen.
#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <unordered_map>
#include <vector>

#include "rcfs/base/thread_pool.h"
#include "rcfs/fs/tree/tree.h"

struct fuse_session;

namespace rcfs::fuse {

// Only a file that is open for writing can have dirty pages. Thread-safe.
class KernelCache {
 public:
  explicit KernelCache(Tree& tree) : tree_(tree) {}

  void attach(fuse_session* session) { session_ = session; }

  void add_writer(InodeId id);
  void remove_writer(InodeId id);
  [[nodiscard]] bool has_writer(InodeId id) const;
  [[nodiscard]] bool has_writers() const { return !written_files().empty(); }

  // Tree::seek, as if all dirty pages had been written. That takes write requests, so it goes on in the
  // background and leaves the caller free to serve them.
  void seek(InodeId id, FileOffset from, SeekTarget target,
            std::function<void(const Result<FileOffset>&)> done);

  // Requests must still be served during these two.

  // Finishes the seeks under way, and makes later ones fail.
  void end_seeks();
  // Has the kernel write every page that is dirty now.
  void flush_all();

  // Makes write(2) fail on the files that are open. Left alone, the kernel would go on caching writes after
  // the daemon has gone, and report success. Instead it must now ask for a file's attributes first, and is
  // refused.
  void bar_writes();
  [[nodiscard]] bool bars_writes() const { return barred_; }

 private:
  Result<FileOffset> flush_and_seek(InodeId id, FileOffset from, SeekTarget target);
  // Writes the range's dirty pages and drops its clean ones. Without `end` it reaches as far as the file
  // does.
  Status flush(InodeId id, FileOffset start, std::optional<FileOffset> end);
  [[nodiscard]] std::vector<InodeId> written_files() const;

  Tree& tree_;
  fuse_session* session_ = nullptr;
  std::atomic<bool> barred_ = false;
  mutable std::mutex mutex_;  // guards the next two
  std::unordered_map<InodeId, std::size_t> writers_;
  bool seeks_ended_ = false;
  ThreadPool seekers_{"rcfs-seek", 2};  // each queued job has a program blocked on it
};

}  // namespace rcfs::fuse
