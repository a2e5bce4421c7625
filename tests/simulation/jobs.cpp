// Runs jobs, with work and faults in the middle of them, and judges how they end.
#include <algorithm>

#include "rcfs/tests/simulation/timeline.h"

namespace rcfs::simulation {
namespace {

constexpr unsigned kMostMeddlings = 16;

// All that a refused request must leave as it is.
auto shape_of(const PoolStatus& status) {
  std::map<MemberId, bool> leaving;
  for (const MemberStatus& member : status.members) leaving[member.id] = member.leaving;
  return std::pair(status.code, leaving);
}

bool is_refusal(const Error& error) {
  using enum std::errc;
  return std::ranges::count(
             std::array{invalid_argument, operation_not_permitted, no_such_device, no_space_on_device},
             error.code) > 0;
}

}  // namespace

struct Timeline::Run {
  const Request& request;
  Company company;
  PoolStatus before;
  std::uint64_t odds_of_stopping = 0;  // at each stripe
  unsigned claim = before.tolerates;
  bool accepted = false;
  unsigned meddlings = 0;
  std::uint64_t changes = 0;  // the machine's, when the job last went on
  std::optional<Shelf> power_cut{};
  Ending ending = Ending::unfinished;
};

// The progress handler. Between two stripes it does what programs, the pool's threads and the disks would.
bool Timeline::meddle(Run& run) {
  const bool first = !std::exchange(run.accepted, true);
  if (first && run.company == Company::trouble && dice_.one_in(5)) send_member_away();
  if (first && run.request.code) machine_.shelf.aims.code = run.request.code;
  for (const MemberStatus& member : run.request.removed) machine_.shelf.aims.removed.insert(member.id);
  // An audit reports once for each of its many shards, and writes nothing meanwhile.
  const bool has_worked = first || machine_.changes != run.changes;
  if (!has_worked && !dice_.one_in(150)) return true;
  // A claim is likeliest to be false just as it rises.
  const unsigned claim = status().tolerates;
  if (claim > std::exchange(run.claim, claim)) check_live_tolerance();
  while (run.company != Company::none && run.meddlings < kMostMeddlings && dice_.one_in(2)) {
    ++run.meddlings;
    const std::uint64_t roll = dice_.below(run.company == Company::trouble ? 24 : 17);
    if (roll < 8) work();
    if (roll >= 8 && roll < 11) sync(/*checkpoint=*/roll == 8);
    if (roll == 11) clean();
    if (roll == 12) maintain();
    if (roll >= 13 && roll < 17) check_live_tolerance();
    if (roll >= 17 && roll < 19) strike();
    if (roll >= 19 && roll < 21) send_member_away();
    if (roll >= 21 && roll < 23) welcome_members();
    if (roll == 23) pull_every_cable();
  }
  run.changes = machine_.changes;
  if (!dice_.one_in(run.odds_of_stopping)) return true;
  told_to_rest_ = true;
  if (dice_.one_in(3)) run.power_cut = machine_.shelf;
  return false;
}

// Yields the error, unless it is one that a job may end with and no other call.
Status Timeline::judge(Run& run, const Result<JobReport>& report) {
  const std::string_view name = name_of(run.request.kind);
  if (report) {
    require(report->stripes_beyond_repair == 0, "the {} gave up on a stripe", name);
    made_durable_ = history_.moments.back();
    run.ending = Ending::done;
    if (report->bytes_written() > 0) ++counts_.live[fmt::format("{}: done, and wrote stripes", name)];
    return {};
  }
  const Error& error = report.error();
  const std::string cause = describe(error);
  const bool troubled = !calm_ && machine_.shelf.faults() > 0;
  const bool lacks_room = error.code == std::errc::no_space_on_device;
  if (lacks_room && machine_.feigned_full) return std::unexpected(error);
  if (!run.accepted && is_refusal(error)) {
    require(lacks_room ? setting_.may_overfill()
                       : run.request.may_be_refused || (troubled && run.request.kind > JobKind::add),
            "the {} was refused without cause: {}", name, cause);
    require(shape_of(status()) == shape_of(run.before), "a refused {} changed the pool: {}", name, cause);
    for (const std::string& location : run.request.newcomers)
      require(machine_.shelf.disks.at(location).objects.empty(), "a refused {} wrote to {}", name, location);
    run.ending = lacks_room ? Ending::no_room : Ending::refused;
  } else if (lacks_room && setting_.may_overfill()) {
    require(troubled || run.meddlings > 0 || run.before.state != PoolState::healthy,
            "the {} was accepted on a quiet, healthy pool, and ran out of room: {}", name, cause);
    run.ending = Ending::no_room;
  } else if (!troubled || !cause.contains("cannot be finished")) {
    return std::unexpected(error);
  }
  note(trace_, "the {} ends: {}", name, cause);
  return {};
}

Timeline::Ending Timeline::run_job(const Request& request, Company company) {
  Shelf& shelf = machine_.shelf;
  Run run{request, company, status()};
  if (company == Company::trouble && dice_.one_in(2)) run.odds_of_stopping = 2 + dice_.below(8);
  const unsigned tolerance = shelf.tolerance;
  const Aims aims = shelf.aims;
  // A crash may come before or after the request is committed.
  if (request.code) {
    shelf.set_tolerance(std::min(tolerance, request.code->n - request.code->k));
    if (aims.code != request.code) shelf.aims.code.reset();
  }
  for (const MemberStatus& member : request.removed) {
    Standing& standing = shelf.disks[member.path].standing;
    standing = std::max(standing, Standing::guest);
  }
  const auto before = before_job_ = std::make_shared<Inventory>(Inventory::of(shelf));
  const bool went_on = act(fmt::format("{} {}", name_of(request.kind), request.details), [&] {
    in_job_ = true;
    const Result<JobReport> report = request.call({.progress = [&](Progress) { return meddle(run); }});
    in_job_ = false;
    return judge(run, report);
  });
  before_job_.reset();
  const bool done = went_on && run.ending == Ending::done;
  ++counts_.live[fmt::format("{}: {}", name_of(request.kind),
                             done           ? "done"
                             : run.accepted ? "interrupted"
                                            : "refused")];
  if (run.power_cut) {
    note(trace_, "the power fails for good, where the job was stopped");
    lose_power(*run.power_cut);
  }
  if (!mount_) return Ending::unfinished;
  if (!run.accepted && run.ending != Ending::unfinished) {
    shelf.set_tolerance(tolerance);
    shelf.aims = aims;
    return run.ending;
  }
  check_protection_kept(*before, shelf);
  // A return to health has checks of its own.
  if (calm_ && request.kind == JobKind::repair) return run.ending;
  if (done) check_aim(request);
  check_live_tolerance();
  return run.ending;
}

// A job that reports success has reached its aim, whatever befell it.
void Timeline::check_aim(const Request& request) {
  Shelf& shelf = machine_.shelf;
  const PoolStatus seen = status();
  const Inventory inventory = Inventory::of(shelf);
  const auto is_redrawn = [](const StripeRecord& stripe) {
    return std::ranges::any_of(stripe.fragments, [](const auto& one) { return !one.coefficients.empty(); });
  };
  if (std::ranges::any_of(inventory.stripes, is_redrawn)) ++counts_.live["redrew a fragment"];
  if (seen.state == PoolState::healthy && (calm_ || shelf.faults() == 0)) check_metadata_copies(inventory);
  for (const std::string& location : request.newcomers) {
    require(std::ranges::count(seen.members, location, &MemberStatus::path) > 0 ||
                !shelf.disks.at(location).faultless(),
            "{} was added, and is no member", location);
  }
  for (const MemberStatus& member : request.removed) {
    const MemberEntry* entry = inventory.root.find(member.id);
    const Disk& disk = shelf.disks.at(member.path);
    require(entry->retired, "{} was removed, and is still a member", member.path);
    require(!disk.faultless() || (entry->dropped && disk.objects.empty()), "{} was removed, and is not empty",
            member.path);
    ++counts_.live[is_away(member)    ? "removed an absent member"
                   : disk.faultless() ? "removed a working member"
                                      : "removed a failing member"];
  }
  require(request.kind != JobKind::rebalance || !inventory.root.rebalancing, "a rebalance stays unfinished");
  if (request.code) {
    check_recoded(inventory, *request.code);
    const unsigned losses = request.code->n - request.code->k;
    if (losses > shelf.tolerance) ++counts_.live["raised the tolerance"];
    ++counts_.live[fmt::format("recoded to {}", codec::name_of(request.code->kind))];
    shelf.set_tolerance(losses);
  }
  trust_members();
}

// Call it just after a root has been committed.
void Timeline::trust_members() {
  for (const MemberStatus& member : status().members) {
    if (is_away(member) || member.leaving) continue;
    Standing& standing = machine_.shelf.disks.at(member.path).standing;
    if (standing == Standing::guest) standing = Standing::trusted;
  }
}

void Timeline::cancel() {
  machine_.shelf.aims = {};
  told_to_rest_ = true;
  const auto call = [&]() -> Status {
    if (RCFS_TRY(mount_->pool->cancel())) ++counts_.live["cancelled a job"];
    return {};
  };
  if (!act("cancel", call)) return;
  const std::optional<JobStatus> job = status().job;
  require(!job || job->kind == JobKind::repair, "a job outlives its cancelling");
}

// While it lasts, the old copies of fragments that move stay on their members, where they may be needed
// again.
void Timeline::toggle_slow_reader() {
  if (setting_.tight || !std::exchange(pins_, {}).empty()) return;
  note(trace_, "a slow reader pins every stripe");
  const auto pin = [&](StripeId id, std::uint64_t) -> Status {
    pins_.push_back(RCFS_TRY(mount_->pool->view().pin({id, {}, 1})));
    return {};
  };
  require_ok(mount_->pool->for_each_live_stripe(pin), "pinning the stripes");
}

// One that is left unfinished is taken up again, cancelled, followed by another, or left to the pool.
void Timeline::run_jobs() {
  if (pins_.empty() && dice_.one_in(3)) toggle_slow_reader();
  do {
    const PoolStatus seen = status();
    if (seen.job && dice_.one_in(4)) {
      cancel();
      // This moves back what a removal has moved away.
      if (mount_ && seen.job->kind == JobKind::remove) run_job(plan_rebalance(), Company::work);
    } else if (seen.job && dice_.one_in(2)) {
      if (run_job(plan_sequel(seen), Company::trouble) == Ending::done) ++counts_.live["resumed a job"];
    } else {
      run_job(plan_change(), dice_.one_in(5) ? Company::none : Company::trouble);
    }
  } while (mount_ && dice_.one_in(2));
}

}  // namespace rcfs::simulation
