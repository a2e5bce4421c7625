// A pool that remembers which files it must hold, and proves its health by losing backends.
#pragma once

#include "rcfs/base/types.h"
#include "rcfs/tests/incidents/backend_files.h"
#include "rcfs/tests/incidents/scale.h"
#include "rcfs/tests/mount/test_pool.h"

namespace rcfs::test {

using Indexes = std::vector<std::size_t>;

// The payload of a full stripe, after `create_small` with the default code.
inline constexpr std::uint64_t kSmallStripe = kMiB;

// It runs the programs in RCFS_TEST_PROGRAMS if that is set, so that a long run can outlast rebuilds.
class CheckedPool : public TestPool {
 public:
  // Unless given, the backends are six directories that do not exist yet.
  explicit CheckedPool(const Paths& paths = {});

  // Writes small files and a large one into a new folder of the mount, and expects them from then on.
  void store(const Path& folder, std::size_t large = 4 * kMiB);
  // Makes a pool with small stripes, stores one folder and unmounts.
  void create_and_store(std::size_t large = 4 * kMiB, const codec::CodeSpec& code = kDefaultCode);

  // On the present mount.
  [[nodiscard]] ::testing::AssertionResult intact() const;
  // Through a read-only mount of its own, which is not given the backends at these indexes.
  ::testing::AssertionResult intact_without(const Indexes& lost);
  // It says that it is healthy, and is intact without as many backends as the code allows: each of those
  // that are not among the `mended`, in some turn.
  ::testing::AssertionResult protects_all(const Indexes& mended);

  [[nodiscard]] Paths backends_but(const Indexes& left_out) const;
  void mount_without(const Indexes& lost, const std::string& mount_options = "defaults");

  // The arguments that rebuild these backends at their old paths.
  [[nodiscard]] Words onto(const Indexes& lost) const;
  // Erases them, and rebuilds them there.
  ProcessResult replace(const Indexes& lost);
  ProcessResult scrub() { return rcfs({"scrub", "--json", backends}); }
  // For a command that runs in the background.
  [[nodiscard]] std::vector<std::string> command(const Path& program, const Words& arguments) const;

  // Where `status` has this backend, such as "backends/3/".
  [[nodiscard]] std::string entry_of(const Json& status, std::size_t index) const;
  std::string state_of(std::size_t index);

  std::map<Path, FileSet> expected;  // by folder
  // What else `intact` demands of the mount.
  std::function<::testing::AssertionResult()> further_check = ::testing::AssertionSuccess;
};

}  // namespace rcfs::test
