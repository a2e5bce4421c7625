#include "rcfs/tests/simulation/bare_backend.h"

#include "rcfs/backends/device/volume.h"

namespace rcfs::simulation {
namespace {

using device::Piece;
using device::Volume;

class FaultyDevice final : public PlatterDevice {
 public:
  FaultyDevice(Machine& machine, const std::string& location)
      : PlatterDevice(location, machine.shelf.disks[location].platter, 0),
        machine_(machine),
        disk_(machine.shelf.disks[location]),
        wipes_(disk_.wipes) {
    on_change = [&machine] { machine.cuts.push_back(machine.shelf); };
  }

  [[nodiscard]] Disk& disk() const { return disk_; }
  [[nodiscard]] std::uint64_t blocks() const override { return disk_.blocks(); }

  [[nodiscard]] Status reach() const {
    return disk_.plugged && disk_.wipes == wipes_ ? Status{} : refuse(std::errc::no_such_device, "reach it");
  }

  Status answer(std::string_view call) {
    RCFS_TRY(reach());
    if (!machine_.dice.one_in(disk_.failure_odds)) return {};
    return refuse(machine_.dice.one_in(3) ? std::errc::timed_out : std::errc::io_error, call);
  }

  [[nodiscard]] std::unexpected<Error> refuse(std::errc code, std::string_view call) const {
    const std::string cause = std::make_error_code(code).message();
    note(machine_.trace, "{}: {} fails: {}", name(), call, cause);
    return fail(code, "{}: cannot {}: {}", name(), call, cause);
  }

  std::vector<Status> read(std::span<const Piece> pieces) override {
    if (const Status reached = reach(); !reached) return {pieces.size(), reached};
    std::vector<Status> outcomes = PlatterDevice::read(pieces);
    for (Status& outcome : outcomes) {
      if (machine_.dice.one_in(disk_.failure_odds)) outcome = refuse(std::errc::io_error, "read a sector");
    }
    return outcomes;
  }

  Status write(std::span<const Piece> pieces, device::Durability durability) override {
    RCFS_TRY(reach());
    Dice& dice = machine_.dice;
    const bool fails = write_fails();
    std::vector<Piece> landing;
    for (const Piece& piece : pieces) {
      if (fails) {
        if (dice.one_in(2)) disk_.late_pieces.push_back({piece.block, Buffer::copy_of(piece.bytes.bytes())});
        if (dice.one_in(2)) landing.push_back(piece);
      } else if (disk_.may_be_damaged(piece.block) && dice.one_in(disk_.lie_odds)) {
        note(machine_.trace, "{}: mislays block {}", name(), piece.block);
        if (dice.one_in(2))
          landing.push_back({disk_.any_block_to_damage(dice), piece.bytes.slice(0, kBlockSize)});
      } else {
        landing.push_back(piece);
      }
    }
    RCFS_TRY(PlatterDevice::write(landing, fails ? device::Durability::after_flush : durability));
    return fails ? refuse(std::errc::io_error, "write") : Status{};
  }

  Status flush() override {
    RCFS_TRY(reach());
    return write_fails() ? refuse(std::errc::io_error, "flush") : PlatterDevice::flush();
  }

 private:
  // A call makes several writes, and is to fail about as often as on other disks.
  bool write_fails() {
    constexpr std::uint64_t kWritesInCall = 3;
    const bool fails = machine_.dice.one_in(kWritesInCall * disk_.failure_odds) ||
                       (!disk_.crowded && machine_.dice.one_in(kWritesInCall * disk_.write_failure_odds));
    if (fails) ++machine_.failed_writes;
    return fails;
  }

  Machine& machine_;
  Disk& disk_;
  std::uint64_t wipes_;
};

class BareBackend final : public Backend {
 public:
  BareBackend(Machine& machine, const std::string& location)
      : machine_(machine),
        device_(std::make_shared<FaultyDevice>(machine, location)),
        disk_(device_->disk()) {}

  [[nodiscard]] const std::string& location() const override { return device_->name(); }

  Pending<Survey> survey() override {
    return when_awaited<Survey>(machine_, [this]() -> Result<Survey> {
      if (disk_.plugged) RCFS_TRY(device_->answer("survey"));
      if (!access_) volume_ = nullptr;
      return Survey{disk_.contents(), location(), disk_.plugged ? location() : "",
                    location(),       location(), ""};
    });
  }

  Pending<void> lock(Access access) override {
    return when_awaited<void>(machine_, [this, access]() -> Status {
      RCFS_TRY(device_->answer("lock"));
      return access_ ? Status{} : open(access);
    });
  }

  Pending<void> format() override {
    return change("format", {}, [this]() -> Status {
      RCFS_CHECK(disk_.contents() == Survey::Contents::empty);
      disk_.land_all_in_flight(machine_.dice);
      RCFS_TRY(Volume::format(*device_, machine_.dice.next()));
      return open(Access::read_write);
    });
  }

  Pending<void> unformat() override {
    return change("unformat", {}, [this] {
      Status outcome = volume_->unformat();
      disk_.reread();
      return outcome;
    });
  }

  Pending<ReadResults> read(const ObjectName& name, std::vector<ReadRange> ranges) override {
    check_read(name, ranges);
    return when_awaited<ReadResults>(machine_,
                                     [this, name, ranges = std::move(ranges)]() -> Result<ReadResults> {
                                       if (machine_.trace)
                                         note(machine_.trace, "{}: read {}", location(), describe(name));
                                       RCFS_TRY(device_->answer("read"));
                                       return RCFS_TRY(to_read())->read(name, ranges);
                                     });
  }

  Pending<void> put(const ObjectName& name, std::vector<Buffer> parts) override {
    check_put(name, parts);
    return change("put", {name}, [this, name, parts = std::move(parts)]() -> Status {
      RCFS_TRY(check_not_crowded(name));
      return volume_->put(name, parts);
    });
  }

  Pending<void> write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) override {
    check_write(name, offset, parts);
    return change("write", {name}, [this, name, offset, parts = std::move(parts)]() -> Status {
      RCFS_TRY(check_not_crowded(name));
      return volume_->write(name, offset, parts);
    });
  }

  Pending<void> remove(std::vector<ObjectName> names) override {
    return change("remove", names, [this, names] {
      Status outcome = volume_->remove(names);
      while (machine_.dice.one_in(2) && volume_->discard_some()) continue;
      return outcome;
    });
  }

  Pending<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard) override {
    using Names = std::vector<ObjectName>;
    return when_awaited<Names>(machine_, [this, kind, shard]() -> Result<Names> {
      RCFS_TRY(shard == 0 ? device_->answer("list") : device_->reach());
      return RCFS_TRY(to_read())->list(kind, shard);
    });
  }

  Pending<Space> probe() override {
    return when_awaited<Space>(machine_, [this]() -> Result<Space> {
      RCFS_TRY(machine_.dice.one_in(4) ? device_->answer("probe") : device_->reach());
      if (!access_ && disk_.contents() == Survey::Contents::empty)
        return Volume::space_when_empty(disk_.blocks());
      return RCFS_TRY(to_read())->space();
    });
  }

 private:
  Status open(Access access) {
    if (access == Access::read_write) disk_.land_all_in_flight(machine_.dice);
    const std::shared_ptr<Volume> volume = RCFS_TRY(Volume::open(device_, access));
    RCFS_TRY(volume->load());
    volume_ = volume;
    access_ = access;
    return {};
  }

  Result<std::shared_ptr<Volume>> to_read() {
    if (!volume_) volume_ = RCFS_TRY(Volume::open(device_, Access::read_only));
    return volume_;
  }

  Status check_not_crowded(const ObjectName& name) {
    if (!disk_.crowded || name.kind == ObjectKind::root || !machine_.dice.one_in(disk_.write_failure_odds))
      return {};
    ++machine_.failed_writes;
    machine_.feigned_full = true;
    return device_->refuse(std::errc::no_space_on_device, "write");
  }

  template <typename Step>
  Pending<void> change(std::string_view call, const std::vector<ObjectName>& names, const Step& step) {
    const std::scoped_lock lock(machine_.mutex);
    RCFS_CHECK(access_ == Access::read_write || call == "format");
    ++machine_.changes;
    machine_.cuts.push_back(machine_.shelf);
    return when_awaited<void>(machine_, [this, call, names, step]() -> Status {
      std::string line = fmt::format("{}: {}", location(), call);
      for (const ObjectName& name : names) line += " " + describe(name);
      note(machine_.trace, "{}", line);
      RCFS_TRY(device_->reach());
      Status outcome = step();
      disk_.reread(names);
      return outcome;
    });
  }

  Machine& machine_;
  const std::shared_ptr<FaultyDevice> device_;
  Disk& disk_;
  std::shared_ptr<Volume> volume_;
  std::optional<Access> access_;
};

}  // namespace

std::shared_ptr<Backend> make_bare_backend(Machine& machine, const std::string& location) {
  return std::make_shared<BareBackend>(machine, location);
}

}  // namespace rcfs::simulation
