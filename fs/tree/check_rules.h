// What must hold between each kind of record and the others, and how to mend it.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>

#include "rcfs/fs/tree/store.h"

namespace rcfs {

// How a rule reads. Its errors are the pool's or a decoder's, unchanged.
class Witness {
 public:
  // Takes the pool's lock for each step. It keeps nobody waiting, but beside a writer it sees faults where
  // there are none.
  explicit Witness(Pool& pool) : pool_(&pool) {}
  // Sees one moment.
  explicit Witness(View& view) : view_(&view) {}

  Result<std::optional<std::string>> get(std::string_view key);
  Result<PinnedRun> pin(Location location);

  template <typename T>
  Result<std::optional<T>> find(std::string_view key, Decoder<T> decode) {
    const std::optional<std::string> value = RCFS_TRY(get(key));
    if (!value) return std::nullopt;
    return RCFS_TRY(decode(key, *value));
  }

  // Visits every record of one owner.
  template <typename T, typename Visit>
  Status each(RecordKind kind, InodeId owner, Decoder<T> decode, const Visit& visit) {
    return scan(keys_of(kind, owner.value),
                [&](std::string_view key, std::string_view value) -> Result<bool> {
                  visit(RCFS_TRY(decode(key, value)));
                  return true;
                });
  }

 private:
  Status scan(const KeyRange& range, const RecordVisitor& visit);

  Pool* pool_ = nullptr;
  View* view_ = nullptr;
};

struct Fault {
  std::string description;
  std::function<void(Transaction&)> mend;  // empty if the other records do not tell what is right
};

using Verdict = Result<std::optional<Fault>>;

struct CheckRule {
  RecordKind kind;
  // Yields the record's first fault. `bad_message` if it, or one that it refers to, is malformed.
  Verdict (*examine)(Witness& witness, std::string_view key, std::string_view value);
};

// In the order of application: an inode's counts come last, once what they count is mended.
std::span<const CheckRule> check_rules();

}  // namespace rcfs
