// One course of events for a pool. Each crash point branches off as a timeline of its own.
#pragma once

#include <functional>
#include <memory>

#include "rcfs/tests/simulation/inspection.h"
#include "rcfs/tests/simulation/mount.h"
#include "rcfs/tests/simulation/simulation.h"
#include "rcfs/tests/simulation/workload.h"

namespace rcfs::simulation {

// What all the timelines of one seed share.
struct Setting {
  Plan plan;
  Geometry geometry;
  std::uint64_t disk_size = 0;
  std::uint64_t size_spread = 0;  // each disk is larger by up to this
  bool reshaped = false;          // members are added and removed, and the code changes
  bool tight = false;             // the workload outgrows the disks
  bool faults = true;             // if not, only the power fails
  Counts* counts = nullptr;
  // Hears which write of the first timeline is being cut at, and of none when that is done.
  std::function<void(std::optional<std::uint64_t>)> at_write;

  std::uint64_t any_disk_size(Dice& dice) const { return disk_size + dice.below(size_spread + 1); }
  // Whether the pool may come to hold more than its members can give full protection.
  [[nodiscard]] bool may_overfill() const { return tight && reshaped; }
};

// Mounts some members elsewhere under an open pool, and brings them back. The shelf holds just the members of
// a healthy, closed pool.
void make_excursion(const Shelf& shelf, Dice dice, const Trace& trace, Counts& counts);

// Its calls throw when a rule is broken.
class Timeline {
 public:
  Timeline(const Setting& setting, Shelf shelf, History history, Dice dice, unsigned depth);

  // The first timeline: work, faults and restarts, and then a return to health.
  void live(std::uint64_t steps);

 private:
  struct Request {
    JobKind kind = JobKind::repair;
    std::string details;
    std::function<Result<JobReport>(const JobOptions&)> call;
    bool may_be_refused = false;  // for another cause than room
    std::vector<std::string> newcomers{};
    std::vector<MemberStatus> removed{};
    std::optional<codec::CodeSpec> code{};
  };
  // What goes on while a job runs: nothing, work on the tree, or faults and interruptions too.
  enum class Company { none, work, trouble };
  enum class Ending { done, refused, no_room, unfinished };
  struct Run;

  // timeline.cpp: mounts, work and crash points.
  bool act(std::string_view what, const std::function<Status()>& call, bool may_fill = false);
  bool is_excused(const Error& error, bool may_fill);
  void branch(const std::vector<Shelf>& cuts);
  void survive_crash();
  void lose_power(Shelf cut);
  void mount(bool unaided);
  void unmount();
  void kill();
  void step();
  void work();
  void sync(bool checkpoint);
  void clean();
  void check_live_tolerance();
  [[nodiscard]] PoolStatus status() const;

  // faults.cpp
  void strike();
  void take_members_away();
  void bring_members_back();

  // returns.cpp: members that leave an open pool and come back, and what it does unaided.
  void maintain();
  void send_member_away();
  void welcome_members();
  void pull_every_cable();
  void heal_unaided();

  // requests.cpp: which jobs are asked for.
  std::string any_new_location();
  Request plan_repair(bool all);
  Request plan_scrub();
  Request plan_addition();
  Request plan_removal(std::vector<MemberStatus> members);
  Request plan_rebalance();
  Request plan_recode(const codec::CodeSpec& code);
  Request plan_change();
  Request plan_sequel(const PoolStatus& seen);

  // jobs.cpp: how they are run and judged.
  Ending run_job(const Request& request, Company company);
  bool meddle(Run& run);
  Status judge(Run& run, const Result<JobReport>& report);
  void check_aim(const Request& request);
  void trust_members();
  void cancel();
  void toggle_slow_reader();
  void run_jobs();

  // partitions.cpp
  void split_and_rejoin();
  enum class Wrote { nothing, perhaps, surely };
  Wrote live_apart(const std::vector<std::string>& half, History& history);

  // healing.cpp
  void insist_on(const Request& request);
  void return_to_health();
  void finish_jobs();
  void mend_everything();
  void reshape_in_peace();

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
  bool replaced_members_ = false;  // under this mount, which may have waived the quorum too
  bool told_to_rest_ = false;      // a job was stopped or cancelled under this mount
  bool in_job_ = false;            // calls come from a progress handler, and must leave the mount there
  std::shared_ptr<const Inventory> before_job_;  // of the job under way, or the one that a crash has cut
  bool calm_ = false;                            // no error has an excuse
  std::unique_ptr<Mount> mount_;
  std::unique_ptr<Workload> workload_;
  std::vector<PinnedRun> pins_;  // of a slow reader
};

}  // namespace rcfs::simulation
