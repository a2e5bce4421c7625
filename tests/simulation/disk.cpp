#include "rcfs/tests/simulation/disk.h"

#include <algorithm>
#include <array>

namespace rcfs::simulation {
namespace {

constexpr std::uint64_t kSectorSize = 512;

std::string contents_or_nothing(const std::map<ObjectName, Blob>& objects, const ObjectName& name) {
  const auto found = objects.find(name);
  return found == objects.end() ? std::string() : *found->second;
}

// Any of the sectors land, and the object may stop short of the write's end.
void tear(std::string& object, const Write& write, Dice& dice) {
  const std::uint64_t size = write.bytes->size();
  const std::uint64_t reach = dice.one_in(2) ? size : dice.below(size / kSectorSize + 1) * kSectorSize;
  const std::uint64_t odds_of_loss = std::uint64_t{2} << dice.below(4);
  object.resize(std::max(object.size(), write.offset.value + reach));
  for (std::uint64_t at = 0; at < reach; at += kSectorSize) {
    if (dice.one_in(odds_of_loss)) continue;
    object.replace(write.offset.value + at, kSectorSize, *write.bytes, at, kSectorSize);
  }
}

}  // namespace

std::string describe(const ObjectName& name) {
  constexpr std::array kKinds{"root", "journal", "catalog", "data"};
  return fmt::format("{}/{}.{:x}.{}", kKinds.at(static_cast<std::size_t>(name.kind)), name.stripe,
                     name.version, name.index);
}

Survey::Contents Disk::contents() const {
  if (!plugged) return Survey::Contents::absent;
  if (!platter.blank()) return platter_contents();
  if (objects.empty()) return Survey::Contents::empty;
  const bool has_root = objects.begin()->first.kind == ObjectKind::root;
  return has_root ? Survey::Contents::member : Survey::Contents::foreign;
}

std::uint64_t Disk::available() const {
  std::uint64_t used = 0;
  for (const auto& [name, bytes] : objects) used += bytes->size();
  return subtract_or_zero(capacity, used);
}

Status Disk::admit(const Write& write) const {
  const auto found = objects.find(write.name);
  // A replaced object stays until the new one is whole.
  const std::uint64_t reused = write.whole_object || found == objects.end() ? 0 : found->second->size();
  if (write.offset.value > reused) return fail(std::errc::io_error, "the log has lost its end");
  if (write.offset.value + write.bytes->size() > reused + available()) {
    return fail(std::errc::no_space_on_device, "no space left");
  }
  return {};
}

void Disk::land(const Write& write, Fate fate, Dice& dice) {
  const bool is_atomic = write.whole_object && objects.contains(write.name);
  if (fate == Fate::lost || (fate == Fate::torn && is_atomic) || !admit(write)) return;
  removed.erase(write.name);
  if (fate == Fate::whole && write.whole_object) {
    objects[write.name] = write.bytes;
    return;
  }
  std::string object = contents_or_nothing(objects, write.name);
  if (fate == Fate::torn) {
    tear(object, write, dice);
  } else {
    object.replace(write.offset.value, write.bytes->size(), *write.bytes);
  }
  objects[write.name] = make_blob(std::move(object));
}

void Disk::mislay(const Write& write, Dice& dice) {
  if (!objects.empty() && dice.one_in(2)) {
    Blob& victim = dice.pick(objects).second;
    std::string bytes = *victim;
    const std::uint64_t at = dice.one_in(2) ? 0 : dice.below(bytes.size() / kBlockSize + 1) * kBlockSize;
    bytes.replace(at, write.bytes->size(), *write.bytes, 0, bytes.size() - at);
    victim = make_blob(std::move(bytes));
  }
  if (dice.one_in(3)) return;
  std::string object = contents_or_nothing(objects, write.name);
  object.resize(std::max(object.size(), write.offset.value + write.bytes->size()));
  objects[write.name] = make_blob(std::move(object));
}

void Disk::land_all_in_flight(Dice& dice) {
  for (const Write& write : std::exchange(in_flight, {})) land(write, Fate::whole, dice);
  for (const device::Piece& piece : std::exchange(late_pieces, {})) platter.write(piece);
}

void Disk::remove(const ObjectName& name) {
  if (auto object = objects.extract(name)) removed[name] = object.mapped();
}

void Disk::wipe() {
  objects.clear();
  removed.clear();
  in_flight.clear();
  platter = {};
  late_pieces.clear();
  ++wipes;
}

std::string Disk::rot(Dice& dice) {
  if (objects.empty()) return "nothing";
  if (!platter.blank()) {
    const std::uint64_t block = any_block_to_damage(dice);
    platter.flip_bit(block, dice.below(dice.one_in(2) ? 1024 : 8 * kBlockSize));
    reread();
    return fmt::format("flipped a bit of block {}", block);
  }
  const ObjectName name = dice.pick(objects).first;
  std::string bytes = *objects[name];
  if (bytes.empty() || dice.one_in(5)) {
    objects.erase(name);
    return "deleted " + describe(name);
  }
  // Most blocks of metadata are padding after their first bytes.
  std::uint64_t at = dice.below(bytes.size());
  if (dice.one_in(2)) at = round_down(at, kBlockSize) + at % 128;
  const bool cut_short = dice.one_in(4);
  if (cut_short) {
    bytes.resize(at);
  } else {
    bytes[at] = static_cast<char>(bytes[at] ^ 1 << dice.below(8));
  }
  objects[name] = make_blob(std::move(bytes));
  return fmt::format("{} {} at {}", cut_short ? "cut" : "flipped", describe(name), at);
}

void Disk::cut_power(Dice& dice) {
  for (const Write& write : std::exchange(in_flight, {})) land(write, any_fate(dice), dice);
  for (const auto& [name, bytes] : std::exchange(removed, {})) {
    if (dice.one_in(3) && bytes->size() <= available()) objects.emplace(name, bytes);
  }
  if (platter.blank()) return;
  land_all_in_flight(dice);
  platter.cut_power(dice);
  reread();
}

void Disk::take_backup() {
  if (!backup)
    backup = std::make_shared<const std::pair<std::map<ObjectName, Blob>, Platter>>(objects, platter);
}

void Disk::restore_backup() {
  // An image cannot be restored under a process that has the device open.
  if (!platter.blank()) wipe();
  std::tie(objects, platter) = *std::exchange(backup, nullptr);
}

void Shelf::set_tolerance(unsigned losses) {
  RCFS_CHECK(losses >= faults());
  faults_left = losses - faults();
  tolerance = losses;
}

bool Shelf::demote(Disk& disk, Standing standing) {
  if (disk.faultless()) {
    if (faults_left == 0) return false;
    --faults_left;
  }
  disk.standing = std::max(disk.standing, standing);
  return true;
}

std::vector<std::string> Shelf::locations() const {
  std::vector<std::string> all;
  all.reserve(disks.size());
  for (const auto& [location, disk] : disks) all.push_back(location);
  return all;
}

std::vector<std::string> Shelf::trusted() const {
  std::vector<std::string> some = locations();
  std::erase_if(some, [&](const std::string& at) { return disks.at(at).standing != Standing::trusted; });
  return some;
}

void Shelf::plug_only(const std::vector<std::string>& present) {
  for (auto& [location, disk] : disks) disk.plugged = std::ranges::count(present, location) > 0;
}

void Shelf::swap_places(const std::string& one, const std::string& other) {
  reshuffled = true;
  Disk& first = disks.at(one);
  Disk& second = disks.at(other);
  std::swap(first, second);
  first.wipes = second.wipes = std::max(first.wipes, second.wipes) + 1;
}

void Shelf::calm(Dice& dice) {
  for (auto& [location, disk] : disks) {
    disk.failure_odds = disk.write_failure_odds = disk.lie_odds = 0;
    disk.land_all_in_flight(dice);
  }
}

void Shelf::cut_power(Dice& dice) {
  for (auto& [location, disk] : disks) disk.cut_power(dice);
}

}  // namespace rcfs::simulation
