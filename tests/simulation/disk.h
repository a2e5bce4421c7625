// Simulated disks as plain values, which are cheap to copy, and what a power cut or rot does to them.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "rcfs/backends/backend.h"
#include "rcfs/codec/code_spec.h"
#include "rcfs/fs/pool/ids.h"
#include "rcfs/tests/simulation/dice.h"
#include "rcfs/tests/simulation/platter.h"

namespace rcfs::simulation {

// Bytes that never change, so that copies of a disk or a model share them.
using Blob = std::shared_ptr<const std::string>;
inline Blob make_blob(std::string bytes) { return std::make_shared<const std::string>(std::move(bytes)); }

std::string describe(const ObjectName& name);

// A `put` or a `write` that has been started.
struct Write {
  std::uint64_t serial = 0;
  bool whole_object = false;
  ObjectName name;
  ObjectOffset offset;
  Blob bytes;
};

// How much of a write reaches the disk.
enum class Fate { lost, torn, whole };
inline Fate any_fate(Dice& dice) { return static_cast<Fate>(dice.below(3)); }

enum class Standing {
  trusted,  // has been there, and has worked, since the pool was last healthy
  guest,    // likewise, but it is joining or leaving, and so may be no member
  faulty,   // may be away, stale or failing, in ways that the pool can see
  lying,    // may hold other bytes than it has acknowledged
};

struct Disk {
  std::uint64_t capacity = 0;
  std::map<ObjectName, Blob> objects{};
  std::map<ObjectName, Blob> removed{};  // a power cut may bring these back
  std::vector<Write> in_flight{};
  // On a shelf of bare disks this holds the bytes, and `objects` is what was last read from it.
  Platter platter{};
  std::vector<device::Piece> late_pieces{};  // of writes that failed
  std::shared_ptr<const std::pair<std::map<ObjectName, Blob>, Platter>> backup{};
  bool plugged = false;
  std::uint64_t wipes = 0;
  Standing standing = Standing::faulty;
  // The odds against a call failing, a write failing, and a write being acknowledged falsely. 0 for never.
  std::uint64_t failure_odds = 0;
  std::uint64_t write_failure_odds = 0;
  std::uint64_t lie_odds = 0;
  bool crowded = false;  // its failed writes are all ENOSPC, which does not end its membership

  [[nodiscard]] bool faultless() const { return standing < Standing::faulty; }
  [[nodiscard]] Survey::Contents contents() const;
  [[nodiscard]] std::uint64_t available() const;
  // Why a sound disk would refuse this write.
  [[nodiscard]] Status admit(const Write& write) const;

  void land(const Write& write, Fate fate, Dice& dice);
  // The place of the write keeps its old bytes, and the new ones go nowhere or over some other object.
  void mislay(const Write& write, Dice& dice);
  void land_all_in_flight(Dice& dice);
  void remove(const ObjectName& name);
  void wipe();
  // Flips a bit in an object, cuts it short or deletes it, and says which.
  std::string rot(Dice& dice);
  void cut_power(Dice& dice);
  // Unless it has one.
  void take_backup();
  void restore_backup();

  // bare_disk.cpp
  // Enough to leave `capacity` for objects.
  [[nodiscard]] std::uint64_t blocks() const;
  [[nodiscard]] Survey::Contents platter_contents() const;
  // Brings `objects` up to date, all of them or some, as a new reader of the platter would find them.
  void reread();
  void reread(std::span<const ObjectName> names);
  [[nodiscard]] bool may_be_damaged(std::uint64_t block) const;
  [[nodiscard]] std::uint64_t any_block_to_damage(Dice& dice) const;
};

// What accepted jobs must come to in the end, whatever interrupts them, unless they are cancelled.
struct Aims {
  std::optional<codec::CodeSpec> code{};
  std::set<MemberId> removed{};
};

// The disks of one pool by location, and the budget that keeps their faults within what the code tolerates.
struct Shelf {
  std::map<std::string, Disk> disks;
  unsigned tolerance = 0;    // the losses that the pool assures
  unsigned faults_left = 0;  // how many faultless disks may still lose that standing
  Aims aims{};
  bool reshuffled = false;  // disks have changed places
  bool bare = false;        // they are block devices, with the real allocator on them

  [[nodiscard]] unsigned faults() const { return tolerance - faults_left; }
  // Not below `faults`.
  void set_tolerance(unsigned losses);

  // Whether the disk may be given such a fault. If so, it is charged to the budget.
  bool demote(Disk& disk, Standing standing);
  [[nodiscard]] std::vector<std::string> locations() const;
  [[nodiscard]] std::vector<std::string> trusted() const;
  void plug_only(const std::vector<std::string>& present);
  // The two disks change places, which ends the backends that were bound to either.
  void swap_places(const std::string& one, const std::string& other);
  // No call fails or lies from now on. Damage that was done stays.
  void calm(Dice& dice);
  void cut_power(Dice& dice);
};

}  // namespace rcfs::simulation
