#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <set>

#include "rcfs/backends/device/table_scan.h"

namespace rcfs::device {

// Where each object lies. A page that changes is written to a free slot, in both copies at once, and its old
// slot is kept until that is durable. So a crash leaves each name as it was or as it became, and there is no
// log to replay or compact. Thread-safe; a call may block on a hung disk unless it says otherwise.
class Table {
 public:
  // Takes what it needs from `scan`.
  Table(RawDevice& device, LabelKeeper& labels, TableScan& scan);

  [[nodiscard]] Result<std::optional<Entry>> find(const ObjectName& name);
  // None also if it would have to wait.
  [[nodiscard]] std::optional<Entry> find_at_once(const ObjectName& name);
  [[nodiscard]] Result<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard);

  // These three are seen at once, and are durable after `commit`.
  // False, with nothing changed, if the name is taken.
  [[nodiscard]] Result<bool> insert(const Entry& entry);
  // These two yield what the name had before.
  [[nodiscard]] Result<std::optional<Entry>> assign(const Entry& entry);
  [[nodiscard]] Result<std::optional<Entry>> erase(const ObjectName& name);

  // Also makes durable all that was written to the device before the last change. Concurrent calls share
  // their writes and their flush.
  [[nodiscard]] Status commit();

  // Whether the next entry might be refused with `no_space_on_device`. Never waits.
  [[nodiscard]] bool full() const { return leaf_count_ + 1 >= most_leaves_; }

 private:
  using Position = std::map<ObjectName, Leaf>::iterator;

  // All these need `mutex_`.
  Position leaf_for(const ObjectName& name) { return std::prev(leaves_.upper_bound(name)); }
  [[nodiscard]] ObjectName limit_of(Position leaf) const;
  // Valid until `trim_cache`.
  Result<std::vector<Entry>*> load(Position leaf);
  void trim_cache();
  Result<std::optional<Entry>> look_up(const ObjectName& name);
  Status place(const Entry& entry);
  Status store(Position leaf, std::vector<Entry> entries, bool appended);
  void merge_if_sparse(Position leaf);
  void touch(Position leaf);
  Result<std::vector<Piece>> encode_changed_pages();

  Status write_pages(std::span<const Piece> pieces, std::uint64_t slots_used);

  RawDevice& device_;
  LabelKeeper& labels_;
  const Label layout_;
  // Half the slots, so that all pages can change at once.
  const std::uint64_t most_leaves_;
  std::atomic<std::uint64_t> leaf_count_;

  std::mutex mutex_;  // guards the rest. It is held while a page is read, and never while one is written
  std::map<ObjectName, Leaf> leaves_;
  std::set<ObjectName> loaded_;
  std::set<ObjectName> changed_;
  std::uint64_t clock_ = 0;
  BlockSet free_slots_;
  std::uint64_t slots_used_ = 0;
  std::vector<std::uint64_t> superseded_;
  std::uint64_t sequence_;
  std::uint64_t durable_sequence_;
  std::uint64_t changes_ = 0;
  std::uint64_t durable_changes_ = 0;
  bool committing_ = false;
  Status outcome_;  // of the commits so far
  std::condition_variable committed_;
};

}  // namespace rcfs::device
