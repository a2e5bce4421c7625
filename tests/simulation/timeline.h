// One course of events for a pool. Each crash point branches off as a timeline of its own.
#pragma once

#include <functional>
#include <memory>

#include "rcfs/tests/simulation/mount.h"
#include "rcfs/tests/simulation/simulation.h"
#include "rcfs/tests/simulation/workload.h"

namespace rcfs::simulation {

// What all the timelines of one seed share.
struct Setting {
  Plan plan;
  Geometry geometry;
  std::uint64_t disk_size = 0;
  bool tight = false;  // the workload outgrows the disks
  bool faults = true;  // if not, only the power fails
  Counts* counts = nullptr;
  // Hears which write of the first timeline is being cut at, and of none when that is done.
  std::function<void(std::optional<std::uint64_t>)> at_write;
};

// Its calls throw when a rule is broken.
class Timeline {
 public:
  Timeline(const Setting& setting, Shelf shelf, History history, Dice dice, unsigned depth);

  // The first timeline: work, faults and restarts, and then a return to health.
  void live(std::uint64_t steps);

 private:
  // timeline.cpp: mounts, work and crash points.
  bool act(std::string_view what, const std::function<Status()>& call, bool may_fill = false);
  bool is_excused(const Error& error, bool may_fill);
  void branch(const std::vector<Shelf>& cuts);
  void survive_crash();
  void mount();
  void unmount();
  void kill();
  void step();
  void work();
  void sync(bool checkpoint);
  void check_live_tolerance();
  [[nodiscard]] PoolStatus status() const;

  // faults.cpp
  void strike();
  void take_members_away();
  void bring_members_back();

  // partitions.cpp
  void split_and_rejoin();
  enum class Wrote { nothing, perhaps, surely };
  Wrote live_apart(const std::vector<std::string>& half, History& history);

  // healing.cpp
  RepairOptions plan_repair(bool all);
  void repair();
  void scrub();
  void return_to_health();
  void mend_everything();

  const Setting& setting_;
  Counts& counts_;
  const Trace trace_;
  const unsigned depth_;
  Dice dice_;
  const std::uint64_t branch_seed_;  // apart from `dice_`, so that choosing crash points changes no event
  std::uint64_t cuts_seen_ = 0;
  Machine machine_;
  History history_;
  std::shared_ptr<const Model> made_durable_;  // by the call under way
  std::uint64_t crash_odds_ = 0;               // of a call's crash point becoming this timeline's own
  bool quorum_waived_ = false;
  bool calm_ = false;  // no error has an excuse
  std::unique_ptr<Mount> mount_;
  std::unique_ptr<Workload> workload_;
};

}  // namespace rcfs::simulation
