// Opening a volume, and reading it.
#include "rcfs/backends/device/volume.h"

#include <algorithm>

#include "rcfs/backends/layout.h"
#include "rcfs/base/log.h"
#include "rcfs/base/text.h"

namespace rcfs::device {
namespace {

ReadPlan plan_read(const Entry& entry, std::span<const ReadRange> ranges, std::shared_ptr<void> pin) {
  ReadPlan plan{{}, {}, std::move(pin)};
  for (const ReadRange& range : ranges) {
    const std::size_t before = plan.pieces.size();
    const std::uint64_t left = subtract_or_zero(entry.blocks * kBlockSize, range.offset.value);
    const Buffer into = range.into.slice(0, std::min(range.into.size(), left));
    lay_out(entry.extents, range.offset.value / kBlockSize, {&into, 1}, plan.pieces);
    plan.shares.push_back({plan.pieces.size() - before, into.size()});
  }
  return plan;
}

std::uint64_t usable_bytes(const Label& label) {
  return Allocator::available_of(subtract_or_zero(label.usable_area().blocks, label.slots + kRootAreaBlocks),
                                 0) *
         kBlockSize;
}

}  // namespace

ReadResults ReadPlan::results(std::span<const Status> outcomes) const {
  ReadResults results;
  results.reserve(shares.size());
  for (const Share& share : shares) {
    Result<std::size_t>& result = results.emplace_back(share.bytes);
    for (const Status& outcome : outcomes.first(share.pieces)) {
      if (!outcome) result = std::unexpected(outcome.error());
    }
    outcomes = outcomes.subspan(share.pieces);
  }
  return results;
}

Status Volume::format(RawDevice& device, std::uint64_t id) {
  const std::uint64_t blocks = device.blocks();
  if (blocks < kFewestBlocks || blocks > kMostBlocks) {
    return fail(std::errc::no_space_on_device, "{}: it has {}, and a block device must have from {} to {}",
                device.name(), format_size(blocks * kBlockSize), format_size(kFewestBlocks * kBlockSize),
                format_size(kMostBlocks * kBlockSize));
  }
  return write_first_label(device, Label::fresh(id, blocks));
}

Space Volume::space_when_empty(std::uint64_t blocks) {
  if (blocks < kFewestBlocks || blocks > kMostBlocks) return {};
  const std::uint64_t bytes = usable_bytes(Label::fresh(0, blocks));
  return {bytes, bytes};
}

Volume::Volume(std::shared_ptr<RawDevice> device, const Label& label, Access access)
    : device_(std::move(device)), access_(access), labels_(device_, label) {}

Result<std::shared_ptr<Volume>> Volume::open(std::shared_ptr<RawDevice> device, Access access) {
  // A process that was killed may have left writes in the disk's cache, and we are about to build on them.
  if (access == Access::read_write) RCFS_TRY(device->flush());
  const std::optional<Label> label = RCFS_TRY(read_label(*device));
  if (!label) return fail(std::errc::no_such_file_or_directory, "{}: not a member of a pool", device->name());
  if (label->blocks > device->blocks()) {
    return fail(std::errc::io_error,
                "{}: it has shrunk from {} to {} bytes; give it its size back, or replace it", device->name(),
                label->blocks * kBlockSize, device->blocks() * kBlockSize);
  }
  auto volume = std::make_shared<Volume>(std::move(device), *label, access);
  if (access == Access::read_write) RCFS_TRY(volume->load());
  return volume;
}

Status Volume::load() {
  if (loaded_) return {};
  const std::scoped_lock lock(loading_);
  if (loaded_) return {};
  TableScan scan = RCFS_TRY(scan_table(device_, label()));
  if (scan.lacks_pages) {
    log_event(Severity::warning,
              fmt::format("{}: pages of its table are lost, with any objects that they named; run rcfs scrub",
                          device_.name()));
  }
  table_ = std::make_unique<Table>(device_, labels_, scan);
  allocator_ = std::make_shared<Allocator>(std::move(scan.free));
  if (access_ == Access::read_write) RCFS_TRY(recover(scan));
  loaded_ = true;
  return {};
}

Status Volume::recover(const TableScan& scan) {
  RCFS_TRY(labels_.mend());
  if (!scan.mends.empty()) {
    RCFS_TRY(device_.write(scan.mends, Durability::after_flush));
    RCFS_TRY(device_.flush());
  }
  if (scan.dropped > 0) {
    log_event(Severity::warning,
              fmt::format("{}: {} damaged entries of its table were dropped; run rcfs scrub", device_.name(),
                          scan.dropped));
  }
  return table_->commit();
}

std::unexpected<Error> Volume::fail_no_object(const ObjectName& name) const {
  return fail(std::errc::no_such_file_or_directory, "{}: it does not hold {}", device_.name(),
              layout::path(name));
}

Result<Entry> Volume::find(const ObjectName& name) {
  if (name.kind == ObjectKind::root) {
    const Label now = label();
    if (now.root_blocks.at(name.index) == 0) return fail_no_object(name);
    return Entry{name, now.root_blocks.at(name.index), {now.root_area(name.index)}, {}, {}};
  }
  std::optional<Entry> entry = RCFS_TRY(table_->find(name));
  if (!entry) return fail_no_object(name);
  return std::move(*entry);
}

Result<ReadResults> Volume::read(const ObjectName& name, std::span<const ReadRange> ranges) {
  std::shared_ptr<void> pin;
  if (name.kind != ObjectKind::root) {
    RCFS_TRY(load());
    pin = allocator_->pin(name);
  }
  const Entry entry = RCFS_TRY(find(name));
  const ReadPlan plan = plan_read(entry, ranges, std::move(pin));
  return plan.results(device_.read(plan.pieces));
}

std::optional<ReadPlan> Volume::plan_at_once(const ObjectName& name, std::span<const ReadRange> ranges) {
  if (!loaded_) return std::nullopt;
  std::shared_ptr<void> pin = allocator_->pin(name);
  const std::optional<Entry> entry = table_->find_at_once(name);
  if (!entry) return std::nullopt;
  return plan_read(*entry, ranges, std::move(pin));
}

Result<std::vector<ObjectName>> Volume::list(ObjectKind kind, unsigned shard) {
  if (kind != ObjectKind::root) {
    RCFS_TRY(load());
    return table_->list(kind, shard);
  }
  std::vector<ObjectName> names;
  for (std::uint16_t root = 0; root < 2; ++root) {
    if (label().root_blocks.at(root) > 0) names.push_back({.kind = kind, .index = root});
  }
  return names;
}

Result<Space> Volume::space() {
  RCFS_TRY(load());
  if (access_ == Access::read_write) {
    const Extent gained = RCFS_TRY(labels_.grow());
    allocator_->add({&gained, 1});
  }
  return Space{usable_bytes(label()), table_->full() ? 0 : allocator_->available() * kBlockSize};
}

std::uint64_t Volume::undiscarded() const { return loaded_ ? allocator_->undiscarded() * kBlockSize : 0; }

bool Volume::discard_some() { return loaded_ && allocator_->discard_some(device_); }

}  // namespace rcfs::device
