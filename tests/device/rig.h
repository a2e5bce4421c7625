// A volume on a simulated disk.
#pragma once

#include <algorithm>
#include <map>
#include <set>

#include "rcfs/backends/device/volume.h"
#include "rcfs/tests/simulation/platter.h"
#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {

using Objects = std::map<ObjectName, std::string>;

// Counts what it is asked, and has bad sectors.
class CountingDevice final : public simulation::PlatterDevice {
 public:
  using PlatterDevice::PlatterDevice;

  std::vector<Status> read(std::span<const device::Piece> pieces) override {
    std::vector<Status> outcomes = PlatterDevice::read(pieces);
    for (std::size_t i = 0; i < pieces.size(); ++i) {
      const auto bad = unreadable.lower_bound(pieces[i].block);
      if (bad != unreadable.end() && *bad < pieces[i].block + pieces[i].bytes.size() / kBlockSize)
        outcomes[i] = fail(std::errc::io_error, "a bad sector");
    }
    return outcomes;
  }

  Status write(std::span<const device::Piece> pieces, device::Durability durability) override {
    if (failing) return fail(std::errc::no_space_on_device, "the thin volume is full");
    writes += pieces.size();
    flushes += durability == device::Durability::at_once ? 1 : 0;
    for (const device::Piece& piece : pieces) unreadable.erase(piece.block);
    return PlatterDevice::write(pieces, durability);
  }

  Status flush() override {
    ++flushes;
    return PlatterDevice::flush();
  }

  std::set<std::uint64_t> unreadable;
  bool failing = false;
  std::uint64_t writes = 0;
  std::uint64_t flushes = 0;
};

struct Rig {
  // Formatted, with this much more than the least.
  explicit Rig(std::uint64_t blocks) : Rig({}, device::kFewestBlocks + blocks) {
    must(device::Volume::format(*device, 0x1234));
    open();
  }
  // Not yet open.
  Rig(simulation::Platter contents, std::uint64_t blocks)
      : platter(std::move(contents)), device(std::make_shared<CountingDevice>("rig", platter, blocks)) {}
  Rig(const Rig&) = delete;
  Rig& operator=(const Rig&) = delete;

  void open(Access access = Access::read_write) { volume = must(device::Volume::open(device, access)); }

  [[nodiscard]] Status put(const ObjectName& name, std::string_view bytes) const {
    return volume->put(name, std::array{Buffer::copy_of(as_bytes(bytes))});
  }
  [[nodiscard]] Status write(const ObjectName& name, std::uint64_t offset, std::string_view bytes) const {
    return volume->write(name, ObjectOffset(offset), std::array{Buffer::copy_of(as_bytes(bytes))});
  }
  [[nodiscard]] Status remove(const std::vector<ObjectName>& names) const { return volume->remove(names); }
  [[nodiscard]] std::uint64_t available() const { return must(volume->space()).available; }

  [[nodiscard]] std::string read(const ObjectName& name) const {
    std::string bytes;
    for (std::size_t got = step.size(); got == step.size();) {
      got = must(must(volume->read(name, std::array{ReadRange{ObjectOffset(bytes.size()), step}})).front());
      bytes += as_text(step.bytes().first(got));
    }
    return bytes;
  }

  [[nodiscard]] Objects objects() const {
    Objects all;
    for (const ObjectKind kind :
         {ObjectKind::root, ObjectKind::journal, ObjectKind::catalog, ObjectKind::data}) {
      for (unsigned shard = 0; shard < list_shards(kind); ++shard) {
        for (const ObjectName& name : must(volume->list(kind, shard))) all[name] = read(name);
      }
    }
    return all;
  }

  simulation::Platter platter;
  std::shared_ptr<CountingDevice> device;
  std::shared_ptr<device::Volume> volume;
  Buffer step = Buffer::allocate(64 * kKiB);
};

// Takes much room in the table, so that few fill a page.
inline ObjectName scattered_name(std::uint64_t number) {
  simulation::Dice dice(number);
  return {ObjectKind::data, dice.next(), dice.next(), UINT16_MAX};
}

}  // namespace rcfs::test
