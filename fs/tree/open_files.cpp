#include "rcfs/fs/tree/open_files.h"

#include <algorithm>

namespace rcfs {
namespace {

// How many requests one may overtake.
constexpr std::uint64_t kMostReordered = 4;
// Two reads are often all that a program wants of a file, and are neighbours by chance now and then.
constexpr std::uint64_t kReadsInASequence = 3;

}  // namespace

FileRange ReadAhead::advance(FileOffset offset, std::uint64_t size, std::uint64_t largest_window) {
  const FileOffset end = offset + size;
  const std::uint64_t slack = kMostReordered * size;
  if (offset > front_ + slack || end + slack < front_) {
    *this = {};
  } else if (end <= front_) {
    return {};  // overtaken, or read again
  }
  front_ = end;
  ++reads_;
  bytes_ += size;
  if (reads_ < kReadsInASequence) return {};

  const std::uint64_t window = std::min(2 * bytes_, largest_window);
  const FileRange ahead{std::max(fetched_to_, front_), front_ + window};
  if (ahead.to < ahead.from + window / 4) return {};  // few large fetches, not one for each read
  fetched_to_ = ahead.to;
  return ahead;
}

HandleId OpenFiles::add(InodeId inode) {
  const std::scoped_lock lock(mutex_);
  last_ = last_.next();
  files_[last_].inode = inode;
  return last_;
}

std::optional<InodeId> OpenFiles::remove(HandleId handle) {
  const std::scoped_lock lock(mutex_);
  const auto file = files_.extract(handle);
  if (!file) return std::nullopt;
  return file.mapped().inode;
}

std::optional<OpenFiles::Reading> OpenFiles::note_read(HandleId handle, FileOffset offset,
                                                       std::uint64_t size) {
  const std::scoped_lock lock(mutex_);
  const auto found = files_.find(handle);
  if (found == files_.end()) return std::nullopt;
  const FileRange ahead = found->second.read_ahead.advance(offset, size, window_);
  if (!ahead.empty()) note_fetch(handle);
  return Reading{found->second.inode, ahead};
}

// All windows together must fit the pool's cache, or each reader's fetches push out the others' unread.
void OpenFiles::note_fetch(HandleId handle) {
  std::shift_right(fetchers_.begin(), fetchers_.end(), 1);
  fetchers_.front() = handle;
  std::uint64_t readers = 0;
  for (const auto* one = fetchers_.cbegin(); one != fetchers_.cend(); ++one) {
    if (files_.contains(*one) && std::find(fetchers_.cbegin(), one, *one) == one) ++readers;
  }
  window_ = 2 * ReadAhead::kLargestWindow / std::max<std::uint64_t>(readers, 2);
}

}  // namespace rcfs
