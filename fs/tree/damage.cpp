// What the tree does about the runs that the pool has lost.
#include <algorithm>
#include <set>
#include <span>

#include "rcfs/base/log.h"
#include "rcfs/fs/tree/core.h"
#include "rcfs/fs/tree/entries.h"
#include "rcfs/fs/tree/tree.h"

namespace rcfs {
namespace {

constexpr std::size_t kRunsAtOnce = 1024;

// Visits each stripe's lost runs together, in order.
Status for_each_damaged_stripe(Pool& pool, const std::function<Status(std::span<const Location>)>& visit) {
  for (StripeId after;;) {
    const std::vector<Location> runs = RCFS_TRY(from_pool(pool.lost_runs(after, kRunsAtOnce)));
    if (runs.empty()) return {};
    for (auto first = runs.begin(); first != runs.end();) {
      after = first->stripe;
      const auto last = std::ranges::upper_bound(first, runs.end(), after, {}, &Location::stripe);
      RCFS_TRY(visit({first, last}));
      first = last;
    }
  }
}

Status add_files_in(Pool& pool, std::span<const Location> lost, std::set<InodeId>& files) {
  const StripeId stripe = lost.front().stripe;
  const KeyRange range{back_reference_bound(stripe, {}), back_reference_bound(stripe, lost.back().end())};
  return walk_records(pool, range, [&](std::string_view key, std::string_view value) -> Result<bool> {
    const Extent extent = RCFS_TRY(from_pool(decode_back_reference(key, value)));
    const auto run = std::ranges::upper_bound(lost, extent.location.offset, {}, &Location::end);
    if (run != lost.end() && run->offset < extent.location.end()) files.insert(extent.inode);
    return true;
  });
}

Result<std::string> path_of(View& view, Link link) {
  std::vector<std::string> names;
  for (LoopGuard guard;;) {
    names.push_back(RCFS_TRY(entry_at(view, link.slot, link.inode)).name);
    if (link.slot.directory == kRootInode) break;
    const Inode parent = RCFS_TRY(referenced_inode(view, link.slot.directory));
    if (!parent.slot || guard.revisits(parent.id)) return inconsistent(parent.id, "is cut off from the root");
    link = {parent.id, *parent.slot};
  }
  std::string path;
  for (; !names.empty(); names.pop_back()) path.append("/").append(names.back());
  return path;
}

// One file's broken records must not hide the other files.
std::string or_number(InodeId id, Result<std::string> path) {
  if (path) return std::move(*path);
  log_event(Severity::warning,
            fmt::format("cannot find the path of damaged inode {}: {}", id.value, describe(path.error())));
  return fmt::format("inode {}", id.value);
}

Status add_paths(View& view, InodeId id, std::vector<std::string>& paths) {
  const std::optional<Inode> file = RCFS_TRY(find_inode(view, id));
  if (!file) return {};  // deleted meanwhile
  if (file->slot) paths.push_back(or_number(id, path_of(view, {id, *file->slot})));
  return scan_records(view, keys_of(RecordKind::link, id.value), decode_link,
                      [&](const Link& link) -> Result<bool> {
                        paths.push_back(or_number(id, path_of(view, link)));
                        return true;
                      });
}

}  // namespace

Status Tree::salvage(const KeepGoing& keep_going) {
  return for_each_damaged_stripe(core_->pool, [&](std::span<const Location> lost) {
    return core_->cleaner.salvage(lost.front().stripe, keep_going);
  });
}

Result<std::vector<std::string>> Tree::damaged_files() {
  Pool& pool = core_->pool;
  std::set<InodeId> files;
  RCFS_TRY(for_each_damaged_stripe(pool, [&](auto lost) { return add_files_in(pool, lost, files); }));
  std::vector<std::string> paths;
  for (const InodeId id : files) {
    View view = pool.view();
    if (const Status added = add_paths(view, id, paths); !added)
      paths.push_back(or_number(id, std::unexpected(added.error())));
  }
  std::ranges::sort(paths);
  return paths;
}

}  // namespace rcfs
