// The state that the tree's operations share. The order of locks is: inode numbers, cleaner, pool, the rest.
#pragma once

#include <atomic>
#include <mutex>
#include <optional>

#include "rcfs/fs/tree/cleaner.h"
#include "rcfs/fs/tree/extents.h"
#include "rcfs/fs/tree/holds.h"
#include "rcfs/fs/tree/housekeeper.h"
#include "rcfs/fs/tree/inode_count.h"
#include "rcfs/fs/tree/inode_numbers.h"
#include "rcfs/fs/tree/listing_gaps.h"
#include "rcfs/fs/tree/open_files.h"

namespace rcfs {

struct TreeCore {
  TreeCore(Pool& opened_pool, TreeOptions chosen) : pool(opened_pool), options(std::move(chosen)) {}

  // These load an inode that a caller named, and refuse as a system call would.
  Result<Inode> load(View& view, InodeId id) const;
  // One that has not been removed.
  Result<Inode> load_directory(View& view, InodeId id) const;
  Result<Inode> load_file(View& view, InodeId id) const;

  // Counts a lookup, under the pool's lock. ENOENT if the inode is already being deleted.
  Status hold(const Inode& inode);

  [[nodiscard]] bool is_access_due(const Attributes& inode) const;
  // Stamps the access time if the options ask for it. Call it with no View open.
  void note_access(const Inode& inode);

  Pool& pool;
  const TreeOptions options;
  // Stands in on a read-only pool that has no root.
  std::optional<Inode> empty_root;
  Holds holds;
  OpenFiles open_files;
  InodeCount inode_count;
  ListingGaps listing_gaps;
  ChangedStripes changed_stripes;
  std::atomic<std::uint64_t> bytes_written = 0;
  std::mutex check_mutex;  // one `check` at a time, since it clears `changed_stripes`
  Cleaner cleaner{pool, changed_stripes, options.clock};
  InodeNumbers inode_numbers{*this};
  Housekeeper housekeeper{*this};  // last, so that its thread ends first
};

}  // namespace rcfs
