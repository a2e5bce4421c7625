// The part of Disk that has to do with its platter.
#include <algorithm>

#include "rcfs/backends/device/volume.h"
#include "rcfs/tests/simulation/disk.h"

namespace rcfs::simulation {
namespace {

// Null if the platter has no label.
std::shared_ptr<device::Volume> volume_on(Platter& platter, std::uint64_t blocks) {
  return device::Volume::open(std::make_shared<PlatterDevice>("a platter", platter, blocks),
                              Access::read_only)
      .value_or(nullptr);
}

Blob whole_object(device::Volume& volume, const ObjectName& name) {
  constexpr std::size_t kStep = 128 * kKiB;
  const Buffer step = Buffer::allocate(kStep);
  std::string bytes;
  for (std::size_t size = kStep; size == kStep;) {
    const Result<ReadResults> results =
        volume.read(name, std::array{ReadRange{ObjectOffset(bytes.size()), step}});
    if (!results) return nullptr;
    size = results->front().value();
    bytes += as_text(step.bytes().first(size));
  }
  return make_blob(std::move(bytes));
}

}  // namespace

std::uint64_t Disk::blocks() const {
  return capacity / kBlockSize + device::kFewestBlocks + UINT32_MAX -
         device::Allocator::available_of(UINT32_MAX, 0);
}

Survey::Contents Disk::platter_contents() const {
  Platter copy = platter;
  const std::shared_ptr<device::Volume> volume = volume_on(copy, blocks());
  if (!volume) return Survey::Contents::empty;
  if (volume->label().has_root()) return Survey::Contents::member;
  return volume->label().slots_in_use > 0 ? Survey::Contents::foreign : Survey::Contents::empty;
}

void Disk::reread(std::span<const ObjectName> names) {
  const std::shared_ptr<device::Volume> volume = volume_on(platter, blocks());
  for (const ObjectName& name : names) {
    objects.erase(name);
    if (Blob bytes = volume ? whole_object(*volume, name) : nullptr) objects.emplace(name, std::move(bytes));
  }
}

void Disk::reread() {
  if (platter.blank()) return;
  objects.clear();
  const std::shared_ptr<device::Volume> volume = volume_on(platter, blocks());
  if (!volume) return;
  for (const ObjectKind kind :
       {ObjectKind::root, ObjectKind::journal, ObjectKind::catalog, ObjectKind::data}) {
    for (unsigned shard = 0; shard < list_shards(kind); ++shard) {
      const std::vector<ObjectName> names = volume->list(kind, shard).value();
      for (const ObjectName& name : names) objects.emplace(name, whole_object(*volume, name));
    }
  }
}

bool Disk::may_be_damaged(std::uint64_t block) const {
  const device::Label layout = device::Label::fresh(0, blocks());
  return block < layout.second_table || (block >= layout.second_root && block < layout.data_area().end());
}

std::uint64_t Disk::any_block_to_damage(Dice& dice) const {
  std::vector<std::uint64_t> written = platter.written_blocks();
  // Most blocks hold data, and the others are of more interest.
  const std::uint64_t limit = dice.one_in(3) ? device::Label::fresh(0, blocks()).data_area().start : blocks();
  std::erase_if(written, [&](std::uint64_t block) { return block >= limit || !may_be_damaged(block); });
  return written.empty() ? 0 : dice.pick(written);
}

}  // namespace rcfs::simulation
