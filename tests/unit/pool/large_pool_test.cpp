// What must not grow with the number of stripes.
#include "rcfs/base/log.h"
#include "rcfs/fs/pool/commit/recovery.h"
#include "rcfs/fs/pool/jobs/audit.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"
#include "rcfs/tests/support/hollow_pool.h"
#include "rcfs/tests/support/results.h"
#include "rcfs/tests/support/scratch_directory.h"

namespace rcfs::test {
namespace {

std::uint64_t bytes_on(const PoolStatus& status, std::size_t backend) {
  return status.members.at(backend).used_bytes;
}

TEST(LargePool, AGlanceCountsNoMoreStripesAsThePoolGrows) {
  const ScratchDirectory scratch;
  std::vector<std::uint64_t> counted;
  for (const std::uint64_t stripes : {8'000U, 24'000U}) {
    HollowPool hollow(scratch.path(), stripes);
    hollow.fill();
    hollow.unplug(3);
    OpenOptions options;
    options.mode = OpenOptions::Mode::read_only;
    const auto pool = must(Pool::open(hollow.locations(), options, hollow.environment()));
    const PoolStatus glance = pool->glance();
    EXPECT_TRUE(glance.provisional);
    EXPECT_EQ(glance.state, PoolState::degraded);
    EXPECT_EQ(glance.members.at(3).state, MemberState::missing);
    counted.push_back(bytes_on(glance, 3) / HollowPool::kFragmentSize);

    const PoolStatus status = must(pool->status());
    EXPECT_FALSE(status.provisional);
    EXPECT_GE(bytes_on(status, 3) / HollowPool::kFragmentSize, hollow.fragments_on(3));
    EXPECT_FALSE(pool->glance().provisional);
    EXPECT_EQ(bytes_on(pool->glance(), 3), bytes_on(status, 3));
  }
  EXPECT_LE(counted[1], counted[0] + 1);  // the catalog has grown, by less than a fragment
}

TEST(LargePool, AGlanceAtASmallPoolIsExact) {
  const ScratchDirectory scratch;
  HollowPool hollow(scratch.path(), 3'000);
  hollow.fill();
  const auto pool = must(Pool::open(hollow.locations(), {}, hollow.environment(/*threads=*/false)));
  const PoolStatus glance = pool->glance();
  EXPECT_FALSE(glance.provisional);
  EXPECT_EQ(bytes_on(glance, 3), bytes_on(must(pool->status()), 3));
}

TEST(LargePool, AnAuditThatMissesManyFragmentsCommitsAsItGoesAndLogsOnce) {
  const ScratchDirectory scratch;
  HollowPool hollow(scratch.path(), 80'000);
  hollow.fill();
  hollow.lose_fragments(3);
  const auto core = must(recover_pool(hollow.locations(), {}, hollow.environment(/*threads=*/false)));
  std::uint64_t most_waiting = 0;
  const auto note_waiting = [&] {
    most_waiting = std::max(most_waiting, core->records.uncommitted_bytes());
    return Status{};
  };
  std::vector<std::string> events;
  const LogSink before = set_log_sink([&](Severity, std::string_view event) { events.emplace_back(event); });
  const Result<std::uint64_t> lacking = audit_members(*core, AuditScope::all_members, note_waiting);
  set_log_sink(before);

  EXPECT_EQ(must(lacking), hollow.fragments_on(3));
  EXPECT_EQ(core->members.snapshot().at(3).entry.errors, *lacking);
  EXPECT_GT(most_waiting, uncommitted_limit(core->full()) / 2);
  EXPECT_LE(most_waiting, uncommitted_limit(core->full()));
  ASSERT_EQ(events.size(), 1U);
  EXPECT_TRUE(events.front().ends_with(fmt::format("/3: {} fragments are missing", *lacking)));
}

}  // namespace
}  // namespace rcfs::test
