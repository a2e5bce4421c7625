// The map from a file's bytes to runs of payload, and the back-references that mirror it.
#pragma once

#include <bitset>
#include <functional>
#include <vector>

#include "rcfs/fs/tree/store.h"

namespace rcfs {

// Visits, in order and whole, the extents that overlap [from, to). The visitor yields whether to go on.
Status visit_extents(View& view, const Inode& file, FileOffset from, FileOffset to,
                     const std::function<bool(const Extent&)>& visit);

struct ExtentBatch {
  std::vector<Extent> extents;  // whole, so the first and last may reach outside the range
  FileOffset reached;           // `to`, unless more extents follow
};

Result<ExtentBatch> collect_extents(View& view, const Inode& file, FileOffset from, FileOffset to,
                                    std::size_t most = kMaxAtomicExtents);

// The stripes whose extents have changed since `clear`, and a few that share a bit with them. It is guarded
// by the pool's lock.
class ChangedStripes {
 public:
  void clear() { bits_.reset(); }
  void add(StripeId stripe) { bits_.set(stripe.value % kBits); }
  [[nodiscard]] bool may_contain(StripeId stripe) const { return bits_.test(stripe.value % kBits); }

 private:
  static constexpr std::size_t kBits = std::size_t{1} << 20U;

  std::bitset<kBits> bits_;
};

// Changes extents within one transaction. The caller stores the inodes that it passes.
class ExtentEditor {
 public:
  ExtentEditor(Transaction& transaction, ChangedStripes& changed)
      : transaction_(transaction), changed_(changed) {}

  // These three change the records only, and no reference or inode.
  void put(const Extent& extent);
  void erase(const Extent& extent);
  // Joins it to the extent before it, where the two are contiguous in file and stripe.
  Status put_merged(const Extent& extent);

  // Maps a hole to a run, and takes over one reference to it.
  Status fill(Inode& file, FileOffset at, Location run);

  // Makes a hole from `from` towards `to`, and yields how far kMaxAtomicExtents let it get.
  Result<FileOffset> punch(Inode& file, FileOffset from, FileOffset to);

  // Lowers the size of a file that is not being trimmed. If extents are left past it, sets `trim_from`.
  Status shorten(Inode& file, std::uint64_t size);

  // Removes the next extents at `trim_from`, and clears that after the last.
  Status trim(Inode& file);

 private:
  Transaction& transaction_;
  ChangedStripes& changed_;
};

}  // namespace rcfs
