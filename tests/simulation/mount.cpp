#include "rcfs/tests/simulation/mount.h"

#include <algorithm>
#include <array>

namespace rcfs::simulation {

std::vector<std::string> any_arguments(Machine& machine) {
  Dice& dice = machine.dice;
  std::vector<std::string> named = dice.shuffled(machine.shelf.locations());
  const bool names_absent = dice.one_in(2);
  std::erase_if(named, [&](const std::string& location) {
    const Survey::Contents contents = machine.shelf.disks.at(location).contents();
    // A member that has lost both roots is refused, with the advice to leave it out.
    return contents == Survey::Contents::foreign || (contents == Survey::Contents::absent && !names_absent);
  });
  // One member named alone leads only to where the others were last seen.
  if (const Disk& first = machine.shelf.disks.at(named.front());
      first.standing == Standing::trusted && first.plugged && dice.one_in(6) && !machine.shelf.reshuffled) {
    named.resize(1);
  }
  return named;
}

codec::CodeSpec any_code(std::size_t members, unsigned least_losses, Dice& dice, std::size_t kinds) {
  using enum codec::CodeKind;
  constexpr std::size_t kWidestCode = 6;
  constexpr unsigned kMostSymbols = 8;
  constexpr std::array kKinds{msr, mbr, rs, mirror, hybrid, functional};
  const auto between = [&](std::uint64_t least, std::uint64_t most) {
    return static_cast<unsigned>(least + dice.below(most - least + 1));
  };
  while (true) {
    // Where it takes every member, one that leaves has no stand-in.
    const std::size_t widest = std::min(members, kWidestCode);
    codec::CodeSpec code{kKinds.at(dice.below(kinds)),
                         between(dice.one_in(3) ? widest : least_losses + 1, widest), 1, 1};
    if (code.kind != mirror) code.d = code.k = between(1, code.n - least_losses);
    if (codec::regenerates(code.kind)) code.d = between(code.k, code.n - 1);
    if (code.kind == functional) code.point = between(0, code.k - 1);
    if (codec::validate(code) && codec::shape_of(code).symbols_per_fragment <= kMostSymbols) return code;
  }
}

Shelf create_pool(const Geometry& geometry, const std::function<std::uint64_t()>& disk_size, Dice& dice,
                  bool bare) {
  const auto& [code, members] = geometry;
  Machine machine({.disks = {}, .tolerance = code.n - code.k, .faults_left = code.n - code.k}, dice.fork(),
                  {});
  machine.shelf.bare = bare;
  for (unsigned i = 0; i < members; ++i) {
    machine.shelf.disks[fmt::format("/disk{}", i)] = {
        .capacity = disk_size(), .plugged = true, .standing = Standing::trusted};
  }
  require_ok(Pool::create(machine.shelf.locations(), {code, kFragmentSize}, machine.environment()), "create");
  return machine.shelf;
}

Result<std::unique_ptr<Mount>> Mount::open(Machine& machine, OpenOptions::Mode mode, OpenOptions options) {
  auto mount = std::make_unique<Mount>();
  options.mode = mode;
  mount->unaided = options.unaided;
  mount->arguments = any_arguments(machine);
  mount->pool = RCFS_TRY(Pool::open(mount->arguments, options, machine.environment()));
  mount->tree = RCFS_TRY(Tree::open(*mount->pool, {.clock = [] { return Timestamp{1'800'000'000, 0}; }}));
  return mount;
}

Status Mount::close() const {
  RCFS_TRY(tree->close());
  return pool->close();
}

bool is_away(const MemberStatus& member) {
  return member.state == MemberState::missing || member.state == MemberState::failed;
}

std::size_t count_away(const PoolStatus& status) {
  return static_cast<std::size_t>(std::ranges::count_if(status.members, is_away));
}

PoolStatus check_read_only(Machine& machine, const History& history) {
  note(machine.trace, "mount read-only");
  const std::uint64_t changes = machine.changes;
  const auto mount = require_ok(Mount::open(machine, OpenOptions::Mode::read_only), "a read-only mount");
  std::ignore = history.recognise(*mount->tree);
  require_ok(mount->pool->maintain(), "read-only maintenance");
  PoolStatus status = require_ok(mount->pool->status(), "status");
  require_ok(mount->close(), "closing a read-only mount");
  require(machine.changes == changes, "a read-only mount wrote to a disk");
  return status;
}

void check_tolerance(const Machine& machine, const PoolStatus& status, const History& history, Dice& dice) {
  Machine copy(machine.shelf, dice.fork(), machine.trace);
  copy.shelf.cut_power(dice);
  copy.shelf.calm(dice);
  std::vector<std::string> kept;
  unsigned to_take = status.tolerates;
  for (const MemberStatus& member : status.members) {
    if (is_away(member)) continue;
    if (copy.shelf.disks.at(member.path).standing != Standing::lying) {
      kept.push_back(member.path);
    } else if (to_take-- == 0) {
      return;
    }
  }
  require(to_take < kept.size(), "status says that every member may be lost");
  kept = dice.shuffled(std::move(kept));
  // The members that have had trouble are the likeliest to lack something, so they are usually the ones kept.
  const auto is_faulty = [&](const std::string& at) { return !copy.shelf.disks.at(at).faultless(); };
  for (std::size_t i = 0, front = 0; i < kept.size(); ++i) {
    if (is_faulty(kept[i]) && !dice.one_in(4)) std::swap(kept[i], kept[front++]);
  }
  kept.resize(kept.size() - to_take);
  copy.shelf.plug_only(kept);
  for (const std::string& location : kept) {
    note(machine.trace, "to test a tolerance of {}, keep {}", status.tolerates, location);
  }
  try {
    check_read_only(copy, history);
  } catch (const std::runtime_error& violation) {
    require(false, "status said that {} more members may be lost, but without them {}", status.tolerates,
            violation.what());
  }
}

}  // namespace rcfs::simulation
