#include "rcfs/tools/advice.h"

#include <algorithm>

#include "rcfs/tools/report.h"
#include "rcfs/tools/shell.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools {
namespace {

using Words = std::vector<std::string>;

Words paths_of(const PoolStatus& status, bool away) {
  Words paths;
  for (const MemberStatus& member : status.members) {
    if (is_away(member.state) == away) paths.push_back(member.path);
  }
  return paths;
}

std::string command_on(Words command, const Words& backends, const Words& rest = {}) {
  command.insert(command.end(), backends.begin(), backends.end());
  command.insert(command.end(), rest.begin(), rest.end());
  return shell_command(command);
}

Advice replace(const PoolStatus& status, const Words& present, const Words& away) {
  Words targets;
  Words taken = present;
  for (const std::string& path : away) {
    // After a reshuffle, another member may stand where this one was last seen.
    const bool free = std::ranges::count(taken, path) == 0;
    taken.push_back(free ? path : fmt::format("NEW{}", taken.size() - present.size() + 1));
    targets.insert(targets.end(), {"--onto", taken.back()});
  }
  const bool spare = present.size() >= status.code.n;
  return {fmt::format("To replace {}, put an empty disk at {} --onto path{} and run",
                      count_of(away.size(), "lost backend"), away.size() == 1 ? "the" : "each",
                      spare ? " (or give --spare instead, to use the free space of the others)" : ""),
          command_on({"rcfs-repair"}, present, targets)};
}

// What is damaged only for want of these backends comes back with them, unless the user has deleted it.
Advice reconnect(const PoolStatus& status, const Words& present, const Words& away) {
  Words all = present;
  for (const std::string& path : away) {
    if (std::ranges::count(all, path) == 0) all.push_back(path);
  }
  const Advice replacement = replace(status, present, away);
  return {
      fmt::format(
          "Some files are unreadable without the backends that are away. Only if those are gone for good:\n"
          "{}:\n  {}\n\nOtherwise reconnect them and, before deleting anything, run",
          replacement.purpose, replacement.command),
      command_on({"rcfs-repair"}, all)};
}

Advice step_when_unmounted(const PoolStatus& status, const std::string& mountpoint) {
  const Words present = paths_of(status, false);
  const Words away = paths_of(status, true);
  if (status.state == PoolState::unavailable) {
    return {
        "Reconnect the backends that are away; if they have moved, name every one of them.\n"
        "If they are gone for good, read what survives with",
        command_on({"rcfs", "mount", "-o", "rescue"}, present,
                   {mountpoint.empty() ? "MOUNTPOINT" : mountpoint})};
  }
  if (status.state == PoolState::damaged) {
    if (!away.empty()) return reconnect(status, present, away);
    return {"Before deleting anything, try the damaged data again and list the files that stay damaged, with",
            command_on({"rcfs-repair"}, present)};
  }
  if (!away.empty()) {
    Advice advice = replace(status, present, away);
    advice.purpose.insert(0, "A backend that can be reconnected needs only rcfs-repair, with no --onto.\n");
    return advice;
  }
  return {"To restore full protection, run", command_on({"rcfs-repair"}, present)};
}

}  // namespace

std::string verdict(const PoolStatus& status) {
  const std::size_t away = paths_of(status, true).size();
  std::string text = fmt::format("{}: ", name_of(status.state));
  if (status.state == PoolState::damaged) text += "some file data cannot be read; ";
  if (away != 0)
    text += fmt::format("{} of {} backends {} away; ", away, status.members.size(), away == 1 ? "is" : "are");
  if (status.state == PoolState::unavailable) return text + "too few are left to read the files";
  if (status.state == PoolState::degraded && away == 0) text += "some data lacks its full protection; ";
  if (status.tolerates == 0) return text + "the pool survives no further loss";
  return text + fmt::format("the pool survives the loss of {}",
                            count_of(status.tolerates, away == 0 ? "backend" : "more backend"));
}

std::optional<Advice> next_step(const PoolStatus& status, const std::string& mountpoint) {
  if (status.state == PoolState::healthy) return std::nullopt;
  Advice advice = step_when_unmounted(status, mountpoint);
  if (!mountpoint.empty()) advice.command.insert(0, shell_command({"rcfs", "unmount", mountpoint}) + " && ");
  return advice;
}

}  // namespace rcfs::tools
