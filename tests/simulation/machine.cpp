#include "rcfs/tests/simulation/machine.h"

#include <algorithm>
#include <array>
#include <optional>

#include "rcfs/backends/request.h"

namespace rcfs::simulation {
namespace {

// Does its work when it is waited on, and never if it is not.
template <typename T, typename Work>
Pending<T> when_awaited(Machine& machine, Work work) {
  struct Deferred final : Operation<T> {
    Deferred(Machine& owner, Work step) : machine(owner), work(std::move(step)) {}
    Result<T> wait(Deadline) override {
      const std::scoped_lock lock(machine.mutex);
      for (const Buffer& buffer : std::exchange(machine.late_reads, {})) {
        std::ranges::fill(buffer.bytes(), std::byte{0xee});
      }
      return work();
    }
    Machine& machine;
    Work work;
  };
  return Pending<T>(std::make_shared<Deferred>(machine, std::move(work)));
}

class FaultyBackend final : public Backend {
 public:
  FaultyBackend(Machine& machine, const std::string& location)
      : machine_(machine), location_(location), disk_(machine.shelf.disks[location]), wipes_(disk_.wipes) {}

  [[nodiscard]] const std::string& location() const override { return location_; }

  Pending<Survey> survey() override {
    return when_awaited<Survey>(machine_, [this]() -> Result<Survey> {
      if (disk_.plugged) RCFS_TRY(answer("survey"));
      return Survey{disk_.contents(), location_, disk_.plugged ? location_ : "", location_, location_, ""};
    });
  }

  Pending<void> lock(Access access) override {
    return when_awaited<void>(machine_, [this, access]() -> Status {
      RCFS_TRY(answer("lock"));
      access_ = access;
      return {};
    });
  }

  Pending<void> format() override {
    access_ = Access::read_write;
    return change("format", {}, [this] { RCFS_CHECK(disk_.objects.empty()); });
  }

  Pending<void> unformat() override {
    return change("unformat", {}, [this] {
      disk_.wipe();
      wipes_ = disk_.wipes;
    });
  }

  Pending<ReadResults> read(const ObjectName& name, std::vector<ReadRange> ranges) override {
    check_read(name, ranges);
    return when_awaited<ReadResults>(
        machine_, [this, name, ranges = std::move(ranges)] { return finish_read(name, ranges); });
  }

  Pending<void> put(const ObjectName& name, std::vector<Buffer> parts) override {
    check_put(name, parts);
    return start_write({.whole_object = true, .name = name, .offset = {}, .bytes = join(parts)});
  }

  Pending<void> write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) override {
    check_write(name, offset, parts);
    return start_write({.name = name, .offset = offset, .bytes = join(parts)});
  }

  Pending<void> remove(std::vector<ObjectName> names) override {
    std::ranges::for_each(names, check_name);
    return change("remove", names, [this, names] {
      for (const ObjectName& name : names) disk_.remove(name);
    });
  }

  Pending<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard) override {
    using Names = std::vector<ObjectName>;
    return when_awaited<Names>(machine_, [this, kind, shard]() -> Result<Names> {
      // Were each of the many empty shards to roll the dice, no audit of a failing disk would ever end.
      RCFS_TRY(shard == 0 ? answer("list") : reach());
      Names names;
      const ObjectName first{kind, shard * kStripesInShardRun, 0, 0};
      for (auto at = disk_.objects.lower_bound(first); at != disk_.objects.end(); ++at) {
        if (at->first.kind == kind && list_shard(at->first) == shard) names.push_back(at->first);
      }
      return machine_.dice.shuffled(std::move(names));
    });
  }

  Pending<Space> probe() override {
    return when_awaited<Space>(machine_, [this]() -> Result<Space> {
      RCFS_TRY(machine_.dice.one_in(4) ? answer("probe") : reach());
      return Space{disk_.capacity, disk_.available()};
    });
  }

 private:
  static Blob join(const std::vector<Buffer>& parts) {
    std::string bytes;
    bytes.reserve(size_of(parts));
    for (const Buffer& part : parts) bytes += as_text(part.bytes());
    return make_blob(std::move(bytes));
  }

  [[nodiscard]] std::unexpected<Error> refuse(std::errc code, std::string_view call) const {
    const std::string cause = std::make_error_code(code).message();
    note(machine_.trace, "{}: {} fails: {}", location_, call, cause);
    return fail(code, "{}: cannot {}: {}", location_, call, cause);
  }

  [[nodiscard]] Status reach() const {
    if (disk_.plugged && disk_.wipes == wipes_) return {};
    return refuse(std::errc::no_such_device, "reach it");
  }

  Status answer(std::string_view call) {
    RCFS_TRY(reach());
    if (!machine_.dice.one_in(disk_.failure_odds)) return {};
    return refuse(machine_.dice.one_in(3) ? std::errc::timed_out : std::errc::io_error, call);
  }

  Result<ReadResults> finish_read(const ObjectName& name, const std::vector<ReadRange>& ranges) {
    if (machine_.trace) note(machine_.trace, "{}: read {}", location_, describe(name));
    if (const Status answered = answer("read"); !answered) {
      for (const ReadRange& range : ranges) {
        if (answered.error().code == std::errc::timed_out) machine_.late_reads.push_back(range.into);
      }
      return std::unexpected(answered.error());
    }
    const auto found = disk_.objects.find(name);
    if (found == disk_.objects.end()) return refuse(std::errc::no_such_file_or_directory, "read");
    const Bytes object = as_bytes(*found->second);
    ReadResults results;
    for (const ReadRange& range : ranges) {
      if (machine_.dice.one_in(disk_.failure_odds)) {
        results.emplace_back(refuse(std::errc::io_error, "read a sector"));
        continue;
      }
      const Bytes rest = object.subspan(std::min(range.offset.value, object.size()));
      const Bytes part = rest.first(std::min(rest.size(), range.into.size()));
      std::ranges::copy(part, range.into.data());
      results.emplace_back(part.size());
    }
    return results;
  }

  void begin_change(std::string_view call, const std::vector<ObjectName>& names) {
    RCFS_CHECK(access_ == Access::read_write);
    ++machine_.changes;
    machine_.cuts.push_back(machine_.shelf);
    if (!machine_.trace) return;
    std::string line = fmt::format("{}: {}", location_, call);
    for (const ObjectName& name : names) line += " " + describe(name);
    machine_.trace(line);
  }

  // One that fails may have been carried out all the same.
  template <typename Step>
  Pending<void> change(std::string_view call, const std::vector<ObjectName>& names, const Step& step) {
    const std::scoped_lock lock(machine_.mutex);
    begin_change(call, names);
    return when_awaited<void>(machine_, [this, call, step]() -> Status {
      RCFS_TRY(reach());
      Status outcome = answer(call);
      if (outcome || machine_.dice.one_in(2)) step();
      return outcome;
    });
  }

  Pending<void> start_write(Write write) {
    const std::scoped_lock lock(machine_.mutex);
    write.serial = machine_.dice.next();
    if (disk_.plugged && disk_.wipes == wipes_) disk_.in_flight.push_back(write);
    begin_change(write.whole_object ? "put" : "write", {write.name});
    return when_awaited<void>(machine_, [this, write] { return finish_write(write); });
  }

  Status finish_write(const Write& write) {
    Dice& dice = machine_.dice;
    std::erase_if(disk_.in_flight, [&](const Write& other) { return other.serial == write.serial; });
    RCFS_TRY(reach());
    if (const Status admitted = disk_.admit(write); !admitted) return refuse(admitted.error().code, "write");
    // A root slot has its room already.
    const bool may_fail = !disk_.crowded || write.name.kind != ObjectKind::root;
    if (dice.one_in(disk_.failure_odds) || (may_fail && dice.one_in(disk_.write_failure_odds)))
      return fail_write(write);
    if (dice.one_in(disk_.lie_odds)) {
      note(machine_.trace, "{}: mislays {}", location_, describe(write.name));
      disk_.mislay(write, dice);
      return {};
    }
    disk_.land(write, Fate::whole, dice);
    if (dice.one_in(2)) disk_.removed.clear();
    return {};
  }

  Status fail_write(const Write& write) {
    constexpr std::array kErrors{std::errc::io_error, std::errc::no_space_on_device, std::errc::timed_out};
    Dice& dice = machine_.dice;
    const std::errc code = disk_.crowded ? std::errc::no_space_on_device : dice.pick(kErrors);
    ++machine_.failed_writes;
    machine_.feigned_full |= code == std::errc::no_space_on_device;
    if (code == std::errc::timed_out && dice.one_in(2)) {
      // A root slot is used again, so this may land over what a later mount has written there.
      if (write.name.kind == ObjectKind::root) disk_.standing = Standing::lying;
      disk_.in_flight.push_back(write);
    } else {
      disk_.land(write, any_fate(dice), dice);
    }
    return refuse(code, "write");
  }

  Machine& machine_;
  const std::string location_;
  Disk& disk_;
  std::uint64_t wipes_;
  std::optional<Access> access_;
};

}  // namespace

Environment Machine::environment() {
  return {.connect = [this](const std::string& location) -> Result<std::shared_ptr<Backend>> {
            return std::make_shared<FaultyBackend>(*this, location);
          },
          .random = [this] { return dice.next(); },
          .now = [this] { return clock; },
          .threads = false};
}

}  // namespace rcfs::simulation
