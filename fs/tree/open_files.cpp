#include "rcfs/fs/tree/open_files.h"

#include <algorithm>

namespace rcfs {
namespace {

// How many requests one may overtake.
constexpr std::uint64_t kMostReordered = 4;
// Two reads are often all that a program wants of a file, and are neighbours by chance now and then.
constexpr std::uint64_t kReadsInASequence = 3;

}  // namespace

FileRange ReadAhead::advance(FileOffset offset, std::uint64_t size) {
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

  const std::uint64_t window = std::min(2 * bytes_, kLargestWindow);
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
  return Reading{found->second.inode, found->second.read_ahead.advance(offset, size)};
}

}  // namespace rcfs
