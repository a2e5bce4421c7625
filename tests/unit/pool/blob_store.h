// The least that can stand on a pool: named byte strings, and a copy of them to compare with.
#pragma once

#include <algorithm>
#include <map>

#include "rcfs/base/wire.h"
#include "rcfs/tests/support/memory_pool.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::test {

using Mode = OpenOptions::Mode;

// Every disk of the default pool.
inline const std::vector<std::size_t> kSix{0, 1, 2, 3, 4, 5};

Result<std::vector<Location>> runs_of_blob(View& view, const std::string& name);
// Replaces the blob, in one transaction.
Status put_blob(Pool& pool, const std::string& name, std::string_view bytes);
Status erase_blob(Pool& pool, const std::string& name);
Result<std::string> read_run(Pool& pool, Location run);
Result<std::string> get_blob(Pool& pool, const std::string& name);

class Blobs {
 public:
  // Adds `count` blobs of random bytes, of sizes up to `largest`.
  void add(Pool& pool, std::size_t count, std::size_t largest = 200 * kKiB);
  // Passes if the pool holds exactly the blobs that were added.
  [[nodiscard]] ::testing::AssertionResult are_in(Pool& pool) const;

 private:
  std::map<std::string, std::string> blobs_;
};

// An open pool with blobs in it, all durable.
struct LivePool {
  explicit LivePool(const MemoryPoolShape& shape = {}, std::size_t count = 50, bool unaided = false);

  [[nodiscard]] PoolStatus status() const { return must(pool->status()); }
  // Closes it, and passes if it is healthy and any `keep` of these disks give every blob.
  [[nodiscard]] ::testing::AssertionResult ends_whole(const std::vector<std::size_t>& disks,
                                                      std::size_t keep);

  MemoryPool memory;
  std::unique_ptr<Pool> pool;
  Blobs blobs;
};

// Stops a job once it is half done.
JobOptions stopping_half_way();

// Passes if each choice of `keep` disks among `disks` gives every blob.
::testing::AssertionResult any_give_back(MemoryPool& memory, const std::vector<std::size_t>& disks,
                                         std::size_t keep, const Blobs& blobs);

std::vector<ObjectName> objects_of_kind(const MemoryDisk& disk, ObjectKind kind);

// The disk that holds one fragment of a data stripe, and its name there.
std::pair<MemoryDisk*, ObjectName> find_fragment(MemoryPool& memory, std::uint64_t stripe, unsigned node);

// Every object of every disk, to see that nothing changed.
std::map<std::pair<std::size_t, ObjectName>, std::string> contents_of(const MemoryPool& memory);

}  // namespace rcfs::test
