#include "rcfs/backends/s3/usage.h"

#include <algorithm>
#include <numeric>

namespace rcfs::s3 {
namespace {

std::size_t tally_index(ObjectKind kind, unsigned shard) {
  RCFS_CHECK(kind != ObjectKind::root);
  if (kind == ObjectKind::data) return 2 + shard;
  return kind == ObjectKind::journal ? 0 : 1;
}

}  // namespace

SpaceUsage::Change::Change(SpaceUsage& usage, const ObjectName& name)
    : usage_(usage), folder_(tally_index(name.kind, list_shard(name))) {
  const std::scoped_lock lock(usage_.mutex_);
  ++usage_.changes_begun_[folder_];
}

SpaceUsage::Change::~Change() {
  const std::scoped_lock lock(usage_.mutex_);
  ++usage_.changes_ended_[folder_];
}

void SpaceUsage::Change::count(std::uint64_t removed, std::uint64_t added) {
  const std::scoped_lock lock(usage_.mutex_);
  usage_.bytes_[folder_] = subtract_or_zero(usage_.bytes_[folder_], removed) + added;
}

SpaceUsage::Recount::Recount(SpaceUsage& usage, ObjectKind kind, unsigned shard)
    : usage_(usage), folder_(tally_index(kind, shard)) {
  const std::scoped_lock lock(usage_.mutex_);
  ended_before_ = usage_.changes_ended_[folder_];
}

// A listing that overlapped a change may or may not show it, and then only ever raises the tally.
void SpaceUsage::Recount::finish(std::uint64_t listed) {
  const std::scoped_lock lock(usage_.mutex_);
  const bool undisturbed = usage_.changes_begun_[folder_] == ended_before_;
  usage_.bytes_[folder_] = undisturbed ? listed : std::max(listed, usage_.bytes_[folder_]);
}

void SpaceUsage::reset(const Tallies& tallies) {
  const std::scoped_lock lock(mutex_);
  bytes_ = tallies;
}

Tallies SpaceUsage::tallies() const {
  const std::scoped_lock lock(mutex_);
  return bytes_;
}

bool SpaceUsage::is_unchanged(unsigned shard, const Tallies& then) const {
  const std::size_t folder = tally_index(ObjectKind::data, shard);
  const std::scoped_lock lock(mutex_);
  return changes_begun_[folder] == then[folder];
}

Tallies SpaceUsage::changes_ended() const {
  const std::scoped_lock lock(mutex_);
  return changes_ended_;
}

std::uint64_t total_of(const Tallies& tallies) {
  return std::accumulate(tallies.begin(), tallies.end(), std::uint64_t{0});
}

}  // namespace rcfs::s3
