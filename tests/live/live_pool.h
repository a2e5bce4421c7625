#pragma once

#include <memory>

#include "rcfs/tests/mount/test_pool.h"

namespace rcfs::test {

// Makes a job last far longer than a test.
inline const Words kSlowly{"--limit", "16K"};

// A pool of six backends that holds some files in msr (5,3,4), not yet mounted.
class LivePool : public ::testing::Test {
 protected:
  LivePool();

  // The mountpoint while it is mounted, and otherwise the backends.
  [[nodiscard]] Words target() const;
  // "repair" stands for rcfs-repair.
  [[nodiscard]] Words job(const std::string& verb, const Words& options = {}) const;
  // Throws unless it exits with 0.
  Json report_of(const std::string& verb, const Words& options = {});
  Json status();

  // Returns once the daemon has begun the job, with its client still there.
  std::unique_ptr<ChildProcess> start_slowly(const std::string& verb, const Words& options = {});
  // The kind of the job that is running, or else "".
  std::string running_job();
  // Healthy, with no job running or unfinished.
  bool is_settled();
  // Unmounts if need be.
  ::testing::AssertionResult survives_without(const std::vector<std::size_t>& backends);

  TestPool pool;
  const FileSet files = FileSet().add_small(10).add("large", 4 << 20);
  const Path fresh = pool.scratch() / "fresh";
};

}  // namespace rcfs::test
