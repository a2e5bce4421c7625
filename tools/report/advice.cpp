#include "rcfs/tools/report/advice.h"

#include <algorithm>

#include "rcfs/base/text.h"
#include "rcfs/tools/report/report.h"
#include "rcfs/tools/shell.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools {
namespace {

using Words = std::vector<std::string>;

// A rebalance is worth advising if it frees this share of the capacity.
constexpr std::uint64_t kNotableGainPercent = 2;

class Adviser {
 public:
  // Without a mountpoint, the commands name the backends.
  Adviser(const PoolStatus& status, const std::string& mountpoint) : status_(status) {
    for (const MemberStatus& member : status.members) {
      if (!is_away(member.state)) {
        present_.push_back(member.path);
      } else {
        away_.push_back(member.path);
        if (!member.leaving) lost_.push_back(member.path);
        if (member.left_out) left_out_.push_back(member.path);
      }
    }
    present_.insert(present_.end(), status.retired_paths.begin(), status.retired_paths.end());
    std::erase_if(left_out_,
                  [this](const std::string& path) { return std::ranges::count(present_, path) > 0; });
    mounted_ = !mountpoint.empty();
    pool_ = mounted_ ? Words{mountpoint} : present_;
  }

  [[nodiscard]] std::optional<Advice> next_step() const {
    const bool damaged = status_.state == PoolState::damaged;
    if (damaged && !away_.empty()) return reconnect();
    if (!left_out_.empty()) return name_the_rest();
    if (!lost_.empty()) return reconnect_or_replace();
    if (job_is_under_way()) return std::nullopt;
    if (damaged) {
      return Advice{
          "Before deleting anything, try the damaged data again and list the files that stay damaged, with",
          command({"rcfs-repair"})};
    }
    return finish_work();
  }

  [[nodiscard]] Advice rescue(const std::string& mountpoint) const {
    return {
        "Reconnect the backends that are away; if they have moved, name every one of them.\n"
        "If they are gone for good, read what survives with",
        command_on({"rcfs", "mount", "-o", "rescue"}, present_,
                   {mountpoint.empty() ? "MOUNTPOINT" : mountpoint})};
  }

 private:
  static std::string command_on(Words words, const Words& pool, const Words& rest = {}) {
    words.insert(words.end(), pool.begin(), pool.end());
    words.insert(words.end(), rest.begin(), rest.end());
    return shell_command(words);
  }

  [[nodiscard]] std::string command(Words words, const Words& rest = {}) const {
    return command_on(std::move(words), pool_, rest);
  }

  [[nodiscard]] bool job_is_under_way() const {
    const std::optional<JobStatus>& job = status_.job;
    return job && (job->running || (job->unaided && job->problem.empty()));
  }

  [[nodiscard]] bool is_unfinished(JobKind kind) const { return status_.job && status_.job->kind == kind; }

  // After a reshuffle, one path may be that of two members.
  [[nodiscard]] std::string name_for(const MemberStatus& member) const {
    const bool unique = std::ranges::count(status_.members, member.path, &MemberStatus::path) == 1;
    return unique ? member.path : std::to_string(member.id.value);
  }

  // Every job first mends what lacks protection, so one that is unfinished can come before a repair.
  [[nodiscard]] std::optional<Advice> finish_work() const {
    Words leaving;
    for (const MemberStatus& member : status_.members) {
      if (member.leaving) leaving.insert(leaving.end(), {"--backend", name_for(member)});
    }
    if (!leaving.empty()) return Advice{"To finish the removal, run", command({"rcfs", "remove"}, leaving)};
    if (status_.bytes_to_recode > 0 || is_unfinished(JobKind::recode)) {
      return Advice{fmt::format("To bring all data into {}, run", describe(status_.code)),
                    command({"rcfs", "recode"})};
    }
    if (status_.state != PoolState::healthy || is_unfinished(JobKind::repair) ||
        is_unfinished(JobKind::add)) {
      return Advice{"To restore full protection, run", command({"rcfs-repair"})};
    }
    if (is_unfinished(JobKind::scrub)) return Advice{"To finish the scrub, run", command({"rcfs", "scrub"})};
    if (is_unfinished(JobKind::rebalance)) {
      return Advice{"To finish the rebalance, run", command({"rcfs", "rebalance"})};
    }
    const std::uint64_t gain = status_.gain_from_rebalance;
    if (gain <= status_.usage.capacity / 100 * kNotableGainPercent) return std::nullopt;
    return Advice{fmt::format("To make about {} more of the backends usable, run", format_size(gain)),
                  command({"rcfs", "rebalance"})};
  }

  // A rough test. The repair makes the exact one, and names the room that is lacking.
  [[nodiscard]] bool can_spare() const {
    std::size_t staying = 0;
    std::uint64_t room = 0;
    std::uint64_t needed = 0;
    for (const MemberStatus& member : status_.members) {
      if (is_away(member.state) || member.leaving) {
        needed += member.used_bytes;
      } else {
        ++staying;
        room += member.free_bytes;
      }
    }
    return staying >= status_.code.n && room >= needed;
  }

  [[nodiscard]] Advice replace(const Words& lost) const {
    Words targets;
    Words taken = present_;
    for (const std::string& path : lost) {
      // After a reshuffle, another member may stand where this one was last seen.
      const bool free = std::ranges::count(taken, path) == 0;
      taken.push_back(free ? path : fmt::format("NEW{}", taken.size() - present_.size() + 1));
      targets.insert(targets.end(), {"--onto", taken.back()});
    }
    const std::string backends = count_of(lost.size(), "lost backend");
    Advice onto{fmt::format("To replace {}, put an empty disk at {} --onto path and run", backends,
                            lost.size() == 1 ? "the" : "each"),
                command({"rcfs-repair"}, targets)};
    if (!can_spare()) return onto;
    return {fmt::format("{}:\n  {}\nOr, to rebuild into the free space of the others, run", onto.purpose,
                        onto.command),
            command({"rcfs-repair"}, {"--spare"})};
  }

  [[nodiscard]] Advice reconnect_or_replace() const {
    Advice advice = replace(lost_);
    const std::optional<JobStatus>& job = status_.job;
    if (job && job->running && !job->unaided && job->kind == JobKind::repair) {
      advice.purpose.insert(0, "Another repair can start once this one has ended.\n");
    }
    advice.purpose.insert(0, mounted_
                                 ? "A backend that is reconnected where it was is caught up by itself, or "
                                   "with -o manual by rcfs-repair.\n"
                                 : "A backend that can be reconnected needs only rcfs-repair, with no "
                                   "--onto.\n");
    return advice;
  }

  [[nodiscard]] Advice name_the_rest() const {
    const Advice replacement = replace(away_);
    return {fmt::format(
                "Only the backends that are named are used, so the others may well be sound.\n{}:\n  {}\n\n"
                "If they are not lost, name them wherever you mount this pool, and run",
                replacement.purpose, replacement.command),
            command({"rcfs-repair"}, left_out_)};
  }

  // What is damaged only for want of these backends comes back with them, unless the user has deleted it.
  // They are named even for a mounted pool, whose daemon may not have been given their places.
  [[nodiscard]] Advice reconnect() const {
    Words all = present_;
    for (const std::string& path : away_) {
      if (std::ranges::count(all, path) == 0) all.push_back(path);
    }
    const Advice replacement = replace(away_);
    return {
        fmt::format(
            "Some files are unreadable without the backends that are away. Only if those are gone for good:\n"
            "{}:\n  {}\n\nOtherwise reconnect them and, before deleting anything, run",
            replacement.purpose, replacement.command),
        command_on({"rcfs-repair"}, all)};
  }

  const PoolStatus& status_;
  bool mounted_ = false;
  Words pool_;
  Words present_;
  Words away_;
  Words left_out_;
  Words lost_;  // away, and not leaving
};

}  // namespace

std::string verdict(const PoolStatus& status) {
  const auto away = std::ranges::count_if(status.members, is_away, &MemberStatus::state);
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
  const bool unavailable = status.state == PoolState::unavailable;
  if (!unavailable && status.writable) return Adviser(status, mountpoint).next_step();
  // A mount that cannot write runs no job.
  const Adviser adviser(status, {});
  std::optional<Advice> advice = unavailable ? adviser.rescue(mountpoint) : adviser.next_step();
  if (advice && !mountpoint.empty()) {
    advice->command.insert(0, shell_command({"rcfs", "unmount", mountpoint}) + " && ");
  }
  return advice;
}

}  // namespace rcfs::tools
