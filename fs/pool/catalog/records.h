// The catalog as transactions see it: with the changes on top that no commit has taken yet.
#pragma once

#include "rcfs/fs/pool/catalog/catalog.h"
#include "rcfs/fs/pool/catalog/record_cache.h"
#include "rcfs/fs/pool/transaction.h"

namespace rcfs {

// Changes reach the catalog only by `freeze` and `thaw`, so a flush always holds whole transactions.
// Guarded by the pool's lock.
class Records {
 public:
  explicit Records(std::uint64_t cache_bytes) : cache_(cache_bytes) {}

  // Until then, and for good if the catalog could not be opened, reads fail with `cause`. Afterwards the
  // catalog must take no changes but those from `freeze`.
  void attach(Catalog& catalog) { catalog_ = &catalog; }
  void make_unavailable(Error cause);

  Result<std::optional<std::string>> get(std::string_view key);
  Status scan(std::string_view first, std::string_view limit, const RecordVisitor& visit);
  void put(std::string_view key, std::string_view value) { set(key, std::string(value)); }
  void erase(std::string_view key) { set(key, std::nullopt); }

  // Between `start_undo` and either of the others, changes can be taken back. `keep` says if there were any.
  void start_undo() { undoing_ = true; }
  bool keep();
  void undo();

  // Roughly the memory that the unfrozen changes take.
  [[nodiscard]] std::uint64_t uncommitted_bytes() const { return uncommitted_bytes_; }

  // Sets the changes so far aside, where they can be read without the lock until `thaw`. Call that once the
  // catalog has them; if it fails to take them, the next `freeze` includes them.
  const Changes& freeze();
  Changes thaw() { return std::exchange(frozen_, {}); }

 private:
  struct Undo {
    Changes::iterator entry;
    bool was_changed = false;
    std::optional<std::string> value;
  };

  Result<std::optional<std::string>> get_uncached(std::string_view key);
  Status scan_uncached(std::string_view first, std::string_view limit, const RecordVisitor& visit);
  void set(std::string_view key, std::optional<std::string> value);

  Catalog* catalog_ = nullptr;
  Error unavailable_{std::errc::io_error, "the catalog is not open"};
  RecordCache cache_;  // of the catalog with both sets of changes on top
  Changes active_;
  Changes frozen_;
  std::uint64_t uncommitted_bytes_ = 0;
  bool undoing_ = false;
  std::vector<Undo> undo_;
};

}  // namespace rcfs
