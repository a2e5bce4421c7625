// The table of handles, and what each has learnt of how it is read.
#pragma once

#include <array>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "rcfs/fs/tree/types.h"

namespace rcfs {

struct FileRange {
  FileOffset from;
  FileOffset to;

  [[nodiscard]] bool empty() const { return from >= to; }
};

// Recognises reading in sequence, even where the kernel's concurrent requests arrive out of order.
class ReadAhead {
 public:
  static constexpr std::uint64_t kLargestWindow = 16 * kMiB;

  // Notes a read, and yields what to fetch ahead of it: often nothing, and never the same bytes twice in a
  // row.
  FileRange advance(FileOffset offset, std::uint64_t size, std::uint64_t largest_window = kLargestWindow);

 private:
  FileOffset front_;  // the furthest end of a read in this sequence
  FileOffset fetched_to_;
  std::uint64_t reads_ = 0;
  std::uint64_t bytes_ = 0;
};

// Thread-safe.
class OpenFiles {
 public:
  struct Reading {
    InodeId inode;
    FileRange ahead;
  };

  HandleId add(InodeId inode);
  // These two yield nothing for a handle that is not open.
  std::optional<InodeId> remove(HandleId handle);
  std::optional<Reading> note_read(HandleId handle, FileOffset offset, std::uint64_t size);

 private:
  struct File {
    InodeId inode;
    ReadAhead read_ahead;
  };

  void note_fetch(HandleId handle);

  std::mutex mutex_;
  std::array<HandleId, 16> fetchers_{};  // of the latest fetches ahead
  std::uint64_t window_ = ReadAhead::kLargestWindow;
  HandleId last_;
  std::unordered_map<HandleId, File> files_;
};

}  // namespace rcfs
