// A pool on disks in memory, for tests of the pool and of the layers above it.
#pragma once

#include <atomic>
#include <random>

#include "rcfs/fs/pool/pool.h"
#include "rcfs/tests/support/memory_backend.h"

namespace rcfs::test {

struct MemoryPoolShape {
  codec::CodeSpec code{codec::CodeKind::msr, 6, 4, 5};
  std::size_t disks = 0;  // 0 for n
  std::uint64_t disk_size = 64 * kMiB;
  std::uint64_t fragment_size = 64 * kKiB;
  bool threads = false;
  std::vector<std::uint64_t> sizes = {};  // of the first disks, where they differ
};

// Creates the pool, closed. It must outlive the Pools that it opens.
class MemoryPool {
 public:
  explicit MemoryPool(const MemoryPoolShape& shape = {});
  MemoryPool(const MemoryPool&) = delete;
  MemoryPool& operator=(const MemoryPool&) = delete;

  // Opens it on all its disks, or on those given by index. `open` throws where `try_open` fails.
  Result<std::unique_ptr<Pool>> try_open(OpenOptions::Mode mode = OpenOptions::Mode::write,
                                         const std::vector<std::size_t>& only = {});
  std::unique_ptr<Pool> open(OpenOptions::Mode mode = OpenOptions::Mode::write,
                             const std::vector<std::size_t>& only = {});

  // Writable, on all its disks, and looking after itself as a mount does.
  std::unique_ptr<Pool> open_unaided();

  // The pool's clock moves only by this.
  void let_pass(std::chrono::seconds time) { seconds_ += time.count(); }

  // Ends the pool as a killed process would: nothing more reaches the disks.
  void crash(std::unique_ptr<Pool>& pool);

  // A further disk, which is no member until a repair makes it one. It is named to every later open.
  MemoryDisk& add_disk(std::uint64_t size = 0);
  MemoryDisk& add_disk(std::shared_ptr<MemoryDisk> disk);

  [[nodiscard]] MemoryDisk& disk(std::size_t index) const { return *disks_.at(index); }
  [[nodiscard]] std::size_t disk_count() const { return disks_.size(); }
  [[nodiscard]] std::vector<std::string> locations() const;
  [[nodiscard]] const Environment& environment() const { return environment_; }

  // Over all disks.
  [[nodiscard]] std::uint64_t used_bytes() const;
  [[nodiscard]] std::uint64_t write_count() const;
  [[nodiscard]] std::uint64_t bytes_read() const;

 private:
  std::uint64_t disk_size_;
  std::vector<std::shared_ptr<MemoryDisk>> disks_;
  std::mt19937_64 random_;
  std::atomic<std::int64_t> seconds_ = 0;
  Environment environment_;
};

}  // namespace rcfs::test
