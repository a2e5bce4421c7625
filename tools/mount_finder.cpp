#include "rcfs/tools/mount_finder.h"

#include "rcfs/base/log.h"
#include "rcfs/fs/pool/members/occupant.h"
#include "rcfs/tools/daemon/presence.h"
#include "rcfs/tools/exit_code.h"

namespace rcfs::tools {
namespace {

Status check_other_places(const fuse::Mount& mount, const std::vector<std::string>& places) {
  // A disk that hangs must not hold up a command that the daemon can answer.
  Environment impatient;
  impatient.io_timeout = std::chrono::seconds(3);
  for (const Occupant& occupant : RCFS_TRY(identify(places, impatient))) {
    if (occupant.pool && !serves(mount, *occupant.pool)) {
      return fail(
          std::errc::invalid_argument,
          "{} belongs to another pool than the one that is mounted on {}. Name the backends of one pool",
          occupant.location, mount.mountpoint);
    }
    if (occupant.pool) continue;
    const auto there = occupant.answers ? RCFS_TRY(fuse::mount_at(occupant.location)) : std::nullopt;
    if (there && there->source != mount.source) {
      return fail(std::errc::invalid_argument, "{} and {} are two pools. Name one at a time",
                  mount.mountpoint, there->mountpoint);
    }
    if (!there)
      log_event(Severity::warning, fmt::format("{} is not used: {}", occupant.location, occupant.problem));
  }
  return {};
}

}  // namespace

Result<std::optional<fuse::Mount>> find_mount(const std::vector<std::string>& pool, AfterMountpoint after) {
  if (pool.size() == 1) {
    if (auto mount = RCFS_TRY(fuse::mount_at(pool.front()))) return mount;
  }
  if (const std::optional<Holder> holder = RCFS_TRY(find_holder(pool))) {
    if (holder->mount && pool.size() > 1)
      RCFS_TRY(check_other_places(*holder->mount, RCFS_TRY(unknown_to(*holder->mount, pool))));
    return holder->mount;
  }
  auto mount = pool.size() > 1 ? RCFS_TRY(fuse::mount_at(pool.front())) : std::nullopt;
  if (!mount) return mount;
  if (after == AfterMountpoint::nothing) {
    return fail(kWrongUsage, "'{}' is one word too many: the mountpoint {} names the pool by itself", pool[1],
                pool.front());
  }
  RCFS_TRY(check_other_places(*mount, {pool.begin() + 1, pool.end()}));
  return mount;
}

}  // namespace rcfs::tools
