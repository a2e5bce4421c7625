#pragma once

#include <mutex>
#include <unordered_map>

#include "rcfs/fs/tree/types.h"

namespace rcfs {

// Counts the lookups and handles that keep inodes alive. Thread-safe. Counts rise only under the pool's lock,
// so what a transaction finds unheld stays so; they fall without it.
class Holds {
 public:
  void add(InodeId id);

  // For an inode with no name, which must not come back once its last hold is gone.
  [[nodiscard]] bool add_if_held(InodeId id);

  [[nodiscard]] bool contains(InodeId id) const;

  // Notes that the inode is losing its last name. Yields whether it is held.
  [[nodiscard]] bool mark_nameless(InodeId id);

  // For a held inode that has never had a name.
  void mark_awaiting_name(InodeId id);
  // Yields whether it was awaiting one.
  [[nodiscard]] bool give_first_name(InodeId id);

  // Yields whether these were the last holds on a nameless inode.
  [[nodiscard]] bool drop(InodeId id, std::uint64_t count);

  // Yields whether any was nameless.
  [[nodiscard]] bool drop_all();

 private:
  struct Hold {
    std::uint64_t count = 0;
    bool nameless = false;
    bool awaiting_name = false;
  };

  mutable std::mutex mutex_;
  std::unordered_map<InodeId, Hold> holds_;
};

}  // namespace rcfs
