#include "rcfs/backends/device/table.h"

#include <algorithm>

namespace rcfs::device {
namespace {

// About 30 KiB each, once decoded.
constexpr std::size_t kMostLoadedLeaves = 128;
// Each step costs two writes of the label, and each slot in use is read at every open.
constexpr std::uint64_t kLeastSlotStep = 8;

auto position_of(std::vector<Entry>& entries, const ObjectName& name) {
  return std::ranges::lower_bound(entries, name, {}, &Entry::name);
}

Entry* entry_of(std::vector<Entry>& entries, const ObjectName& name) {
  const auto found = position_of(entries, name);
  return found != entries.end() && found->name == name ? &*found : nullptr;
}

// The first name that can follow `name` in the shard, given that `name` itself is in another.
ObjectName next_in_shard(const ObjectName& name, unsigned shard) {
  const unsigned shards = list_shards(name.kind);
  const std::uint64_t run = name.stripe / kStripesInShardRun + (shard + shards - list_shard(name)) % shards;
  if (run > UINT64_MAX / kStripesInShardRun) return kBeyondNames;
  return {.kind = name.kind, .stripe = run * kStripesInShardRun};
}

}  // namespace

Table::Table(RawDevice& device, LabelKeeper& labels, TableScan& scan)
    : device_(device),
      labels_(labels),
      layout_(labels.current()),
      most_leaves_(layout_.slots / 2),
      leaf_count_(scan.leaves.size()),
      leaves_(std::move(scan.leaves)),
      superseded_(std::move(scan.superseded)),
      sequence_(scan.highest_sequence),
      durable_sequence_(sequence_) {
  free_slots_.add({0, layout_.slots});
  for (const std::uint64_t slot : superseded_) free_slots_.remove({slot, 1});
  for (const auto& [low, leaf] : leaves_) {
    if (leaf.slot) {
      free_slots_.remove({*leaf.slot, 1});
    } else {
      loaded_.insert(low);
      changed_.insert(low);
    }
  }
  // An entry that was passed over must be gone for good before its blocks are used.
  if (!superseded_.empty()) ++changes_;
}

ObjectName Table::limit_of(Position leaf) const {
  return ++leaf == leaves_.end() ? kBeyondNames : leaf->first;
}

Result<std::vector<Entry>*> Table::load(Position leaf) {
  Leaf& state = leaf->second;
  state.last_used = ++clock_;
  if (state.entries) return &*state.entries;
  Error error{std::errc::io_error,
              fmt::format("{}: both copies of a page of its table are damaged", device_.name())};
  for (std::size_t copy = 0; copy < 2 && state.slot; ++copy) {
    const Result<Buffer> block = device_.read_extent({layout_.slot_block(copy, *state.slot), 1});
    if (!block) error = block.error();
    if (!block ||
        decode_page_head(block->bytes(), layout_.id) != PageHead{state.sequence, leaf->first, limit_of(leaf)})
      continue;
    if (Result<std::vector<Entry>> entries = decode_entries(block->bytes())) {
      loaded_.insert(leaf->first);
      return &state.entries.emplace(std::move(*entries));
    }
  }
  return std::unexpected(error);
}

void Table::trim_cache() {
  if (loaded_.size() <= kMostLoadedLeaves + changed_.size()) return;
  std::vector<std::pair<std::uint64_t, ObjectName>> durable;
  for (const ObjectName& low : loaded_) {
    const Leaf& leaf = leaves_.at(low);
    if (leaf.slot && leaf.sequence <= durable_sequence_) durable.emplace_back(leaf.last_used, low);
  }
  std::ranges::sort(durable);
  durable.resize(subtract_or_zero(durable.size(), kMostLoadedLeaves * 3 / 4));
  for (const auto& [last_used, low] : durable) {
    leaves_.at(low).entries.reset();
    loaded_.erase(low);
  }
}

Result<std::optional<Entry>> Table::look_up(const ObjectName& name) {
  trim_cache();
  Entry* entry = entry_of(*RCFS_TRY(load(leaf_for(name))), name);
  if (entry == nullptr) return std::nullopt;
  std::vector<Piece> left_to_the_next_open;
  RCFS_TRY(resolve(device_, *entry, left_to_the_next_open));
  return *entry;
}

Result<std::optional<Entry>> Table::find(const ObjectName& name) {
  const std::scoped_lock lock(mutex_);
  return look_up(name);
}

std::optional<Entry> Table::find_at_once(const ObjectName& name) {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock) return std::nullopt;
  Leaf& leaf = leaf_for(name)->second;
  const Entry* entry = leaf.entries ? entry_of(*leaf.entries, name) : nullptr;
  if (entry == nullptr || !entry->resolved()) return std::nullopt;
  leaf.last_used = ++clock_;
  return *entry;
}

Result<std::vector<ObjectName>> Table::list(ObjectKind kind, unsigned shard) {
  std::vector<ObjectName> names;
  for (ObjectName from{.kind = kind}; from.kind == kind;) {
    if (list_shard(from) != shard) {
      from = next_in_shard(from, shard);
      continue;
    }
    const std::scoped_lock lock(mutex_);
    trim_cache();
    const auto leaf = leaf_for(from);
    std::vector<Entry>& entries = *RCFS_TRY(load(leaf));
    for (auto entry = position_of(entries, from); entry != entries.end(); ++entry) {
      if (entry->name.kind == kind && list_shard(entry->name) == shard) names.push_back(entry->name);
    }
    from = limit_of(leaf);
  }
  return names;
}

Result<bool> Table::insert(const Entry& entry) {
  const std::scoped_lock lock(mutex_);
  if (RCFS_TRY(look_up(entry.name))) return false;
  RCFS_TRY(place(entry));
  return true;
}

Result<std::optional<Entry>> Table::assign(const Entry& entry) {
  const std::scoped_lock lock(mutex_);
  std::optional<Entry> old = RCFS_TRY(look_up(entry.name));
  RCFS_TRY(place(entry));
  return old;
}

Result<std::optional<Entry>> Table::erase(const ObjectName& name) {
  const std::scoped_lock lock(mutex_);
  std::optional<Entry> old = RCFS_TRY(look_up(name));
  if (!old) return old;
  const auto leaf = leaf_for(name);
  std::vector<Entry>& entries = *RCFS_TRY(load(leaf));
  // The next entry's differences grow by less than this one took.
  entries.erase(position_of(entries, name));
  touch(leaf);
  merge_if_sparse(leaf);
  return old;
}

Status Table::place(const Entry& entry) {
  const auto leaf = leaf_for(entry.name);
  std::vector<Entry> entries = *RCFS_TRY(load(leaf));
  auto at = position_of(entries, entry.name);
  if (at != entries.end() && at->name == entry.name) at = entries.erase(at);
  const bool appended = at == entries.end();
  entries.insert(at, entry);
  return store(leaf, std::move(entries), appended);
}

// Stripes mostly come in order, so a page that overflows at its end is left nearly full.
Status Table::store(Position leaf, std::vector<Entry> entries, bool appended) {
  if (const std::size_t size = encoded_size(entries); size > kPageRoom) {
    if (leaves_.size() >= most_leaves_) {
      return fail(std::errc::no_space_on_device, "{}: its table cannot hold more objects", device_.name());
    }
    const std::size_t wanted = appended ? kPageRoom * 7 / 8 : size / 2;
    const auto fits_with = [&](const Entry& last) {
      return encoded_size({&std::as_const(entries).front(), &last + 1}) <= wanted;
    };
    const auto kept =
        static_cast<std::size_t>(std::ranges::partition_point(entries, fits_with) - entries.begin());
    const auto upper = leaves_.try_emplace(entries[kept].name).first;
    upper->second.entries.emplace(entries.begin() + static_cast<std::ptrdiff_t>(kept), entries.end());
    entries.resize(kept);
    touch(upper);
  }
  leaf->second.entries = std::move(entries);
  touch(leaf);
  return {};
}

// It is only tidying, so a neighbour that cannot be read is left alone.
void Table::merge_if_sparse(Position leaf) {
  const auto size_of_leaf = [&](Position at) {
    const Result<std::vector<Entry>*> entries = load(at);
    return entries ? encoded_size(**entries) : kPageRoom;
  };
  const std::size_t size = size_of_leaf(leaf);
  if (size > kPageRoom / 3) return;
  const auto has_room = [&](Position other) { return size + size_of_leaf(other) <= kPageRoom * 7 / 8; };
  if (leaf != leaves_.begin() && has_room(std::prev(leaf))) {
    --leaf;
  } else if (std::next(leaf) == leaves_.end() || !has_room(std::next(leaf))) {
    return;
  }
  const auto upper = std::next(leaf);
  std::ranges::move(**load(upper), std::back_inserter(**load(leaf)));
  touch(upper);
  loaded_.erase(upper->first);
  changed_.erase(upper->first);
  leaves_.erase(upper);
  touch(leaf);
}

void Table::touch(Position leaf) {
  if (const auto slot = std::exchange(leaf->second.slot, std::nullopt)) superseded_.push_back(*slot);
  leaf->second.last_used = ++clock_;
  loaded_.insert(leaf->first);
  changed_.insert(leaf->first);
  leaf_count_ = leaves_.size();
  ++changes_;
}

Result<std::vector<Piece>> Table::encode_changed_pages() {
  if (free_slots_.blocks() < changed_.size())
    return fail(std::errc::io_error, "{}: its table has no slot left", device_.name());
  std::vector<Piece> pieces;
  for (const ObjectName& low : std::exchange(changed_, {})) {
    const auto leaf = leaves_.find(low);
    const std::uint64_t slot = free_slots_.first().start;
    free_slots_.remove({slot, 1});
    slots_used_ = std::max(slots_used_, slot + 1);
    leaf->second.slot = slot;
    leaf->second.sequence = ++sequence_;
    const Buffer bytes = encode_page({sequence_, low, limit_of(leaf)}, **load(leaf), layout_.id);
    for (std::size_t copy = 0; copy < 2; ++copy) pieces.push_back({layout_.slot_block(copy, slot), bytes});
  }
  std::ranges::sort(pieces, {}, &Piece::block);
  return pieces;
}

Status Table::write_pages(std::span<const Piece> pieces, std::uint64_t slots_used) {
  if (slots_used > labels_.current().slots_in_use) {
    RCFS_TRY(labels_.change([&](Label& label) {
      label.slots_in_use = std::min(label.slots, slots_used + std::max(kLeastSlotStep, slots_used / 16));
    }));
  }
  RCFS_TRY(device_.write(pieces, Durability::after_flush));
  return device_.flush();
}

Status Table::commit() {
  std::unique_lock lock(mutex_);
  const std::uint64_t wanted = changes_;
  committed_.wait(lock, [&] { return !committing_ || durable_changes_ >= wanted; });
  if (durable_changes_ >= wanted) return {};
  RCFS_TRY(outcome_);
  const std::vector<Piece> pieces = RCFS_TRY(encode_changed_pages());
  const std::vector<std::uint64_t> superseded = std::exchange(superseded_, {});
  const std::uint64_t changes = changes_;
  const std::uint64_t slots_used = slots_used_;
  committing_ = true;
  lock.unlock();
  const Status written = write_pages(pieces, slots_used);
  lock.lock();
  committing_ = false;
  committed_.notify_all();
  outcome_ = written;
  RCFS_TRY(written);
  durable_changes_ = changes;
  durable_sequence_ = sequence_;
  for (const std::uint64_t slot : superseded) free_slots_.add({slot, 1});
  return {};
}

}  // namespace rcfs::device
