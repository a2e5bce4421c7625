// A pool of any size that has real records and no fragments. Its roots, journal and catalog are in real
// files.
#pragma once

#include <atomic>
#include <filesystem>
#include <optional>

#include "rcfs/fs/pool/pool.h"

namespace rcfs::test {

// `msr` (6,4,5) on twelve backends, which report the room and list the fragments that its stripes would give
// them. It must outlive the Pools that it opens.
class HollowPool {
 public:
  static constexpr std::size_t kBackends = 12;
  static constexpr std::uint64_t kFragmentSize = 8 * kMiB;
  static constexpr std::uint64_t kStripeCapacity = 4 * kFragmentSize;
  static constexpr std::uint64_t kStripesInFile = 32;

  // Touches nothing, so several processes can take turns at one directory. `stripes` is rounded up to whole
  // files.
  HollowPool(std::filesystem::path directory, std::uint64_t stripes);

  // Creates the pool if need be, enters the files and stripes that it lacks, and closes it. One stripe in 16
  // is partly dead. Yields the size of the catalog's tables.
  std::uint64_t fill();

  // For the connections that are made from now on: the backend is absent, or has lost all its fragments.
  void unplug(std::size_t backend) { unplugged_ = backend; }
  void lose_fragments(std::size_t backend) { emptied_ = backend; }

  [[nodiscard]] std::uint64_t stripes() const { return stripes_; }
  [[nodiscard]] std::uint64_t fragments_on(std::size_t backend) const;
  [[nodiscard]] std::vector<std::string> locations() const;
  // An empty place of the same size as the backends.
  [[nodiscard]] std::string replacement() const { return location(kBackends); }
  [[nodiscard]] Environment environment(bool threads = true);

  // Over all backends, in this process.
  [[nodiscard]] std::uint64_t bytes_read() const { return bytes_read_; }
  [[nodiscard]] std::uint64_t shards_listed() const { return shards_listed_; }

 private:
  class Connection;

  [[nodiscard]] std::string location(std::size_t backend) const;

  const std::filesystem::path directory_;
  const std::uint64_t stripes_;
  std::optional<std::size_t> unplugged_;
  std::optional<std::size_t> emptied_;
  std::atomic<std::uint64_t> bytes_read_ = 0;
  std::atomic<std::uint64_t> shards_listed_ = 0;
};

}  // namespace rcfs::test
