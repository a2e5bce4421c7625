#include "rcfs/backends/s3/empty_shards.h"

#include "rcfs/backends/layout.h"
#include "rcfs/backends/s3/bucket.h"

namespace rcfs::s3 {

Result<EmptyShards::Run> EmptyShards::find_after(unsigned shard) {
  const auto folder = [](unsigned number) { return layout::folder(ObjectKind::data, number); };
  Run run{.next = shard + 1,
          .end = list_shards(ObjectKind::data),
          .changes_ended = usage_.changes_ended(),
          .stale = Deadline::clock::now() + std::chrono::seconds(10)};
  // Keys are listed in order, and the names of the folders sort as their numbers do.
  const Listing first_after{.folder = "data/", .after = folder(shard) + "/", .page = 1};
  RCFS_TRY(list_objects(client_, first_after, [&](const Listed& object) {
    while (run.end > run.next && folder(run.end - 1) + "/~" > object.key) --run.end;
    return false;
  }));
  return run;
}

void EmptyShards::remember(const Run& run) {
  const std::scoped_lock lock(mutex_);
  run_ = run;
  passed_.reset();
}

bool EmptyShards::pass(unsigned shard) {
  const std::scoped_lock lock(mutex_);
  const bool empty = shard >= run_.next && !passed_[shard] && shard < run_.end &&
                     Deadline::clock::now() < run_.stale && usage_.is_unchanged(shard, run_.changes_ended);
  passed_.set(shard);
  return empty;
}

}  // namespace rcfs::s3
