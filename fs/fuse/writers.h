// The handles that are open for writing, and the cached writes that failed behind their backs.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "rcfs/fs/fuse/error_reporter.h"
#include "rcfs/fs/tree/tree.h"

namespace rcfs::fuse {

// For close(2) the kernel keeps one error flag for a file, which the first close of any descriptor takes,
// even a reader's. So each writer's share of a failure is kept here. Thread-safe.
class Writers {
 public:
  Writers(Tree& tree, ErrorReporter& errors) : tree_(tree), errors_(errors) {}

  // Only a writer's handle may be given. `add` yields whether it is the file's only one.
  bool add(InodeId id, HandleId handle);
  void remove(InodeId id, HandleId handle);

  [[nodiscard]] bool has(InodeId id) const;
  // The same, but waits briefly if the file has just been closed: close(2) does not wait for the release.
  [[nodiscard]] bool still_has(InodeId id) const;
  // Whether it has writers, and nothing has been written since one of them last closed it.
  [[nodiscard]] bool may_be_closed(InodeId id) const;
  [[nodiscard]] std::vector<InodeId> files() const;

  // A program is calling write(2), so it has a descriptor yet to close.
  void note_write_call(InodeId id);
  void note_failed_write(InodeId id, int error_number);
  // The kernel passes an fsync on only once an earlier one has told this handle of every failure.
  void note_fsync(InodeId id, HandleId handle);
  // Yields the errno for close(2), or 0. Every copy of a descriptor gets it, since a child process may close
  // its own first, and ignore the result.
  int note_close(InodeId id, HandleId handle);

  // The errno of a cached write that failed under this handle, for as long as the next would fail too; else
  // 0.
  [[nodiscard]] int lasting_error(InodeId id, HandleId handle) const;

  // Fails if a write was lost that no close or fsync is known to have reported. For an unmount.
  [[nodiscard]] Status check_all_reported() const;

 private:
  struct File {
    std::unordered_map<HandleId, int> errors;  // for each writer an errno, or 0
    bool unreported = false;
    // A close that the kernel fails by itself never reaches us. One that was due and did not come was such.
    bool close_due = false;
    std::chrono::steady_clock::time_point last_close;
  };

  // What a deleted file lost, nobody will miss. Not under the lock, which a listing takes inside the tree's.
  [[nodiscard]] bool is_deleted(InodeId id) const;

  Tree& tree_;
  ErrorReporter& errors_;
  std::atomic<std::uint64_t> closed_unreported_ = 0;
  mutable std::mutex mutex_;  // guards `files_`
  std::unordered_map<InodeId, File> files_;
  mutable std::condition_variable released_;
};

}  // namespace rcfs::fuse
