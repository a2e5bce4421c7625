#include "rcfs/backends/device/device_backend.h"

#include <algorithm>

#include "rcfs/backends/device/device_place.h"
#include "rcfs/backends/ring.h"

namespace rcfs::device {
namespace {

// Bounds what a hung disk can hold of its callers' rings. Further reads go to its workers.
constexpr std::size_t kMostPiecesOnRings = 256;
// Freed blocks are discarded once the pool is quiet. A busy one uses them again, until there are this many.
constexpr std::uint64_t kMostUndiscarded = kGiB;
constexpr auto kLongestDiscardAtClose = std::chrono::seconds(1);

// Jobs share it, so the lock is held for as long as a stuck write may still land.
struct DeviceState {
  DeviceState(const std::string& location, std::filesystem::path path, IoEngine engine,
              std::shared_ptr<Workers> workers)
      : place(location, std::move(path), engine, std::move(workers)) {}

  template <typename Step>
  Status change(const Step& step) {
    const DevicePlace::Binding binding = RCFS_TRY(place.to_change());
    RCFS_TRY(step(binding));
    return place.check_intact(binding);
  }

  Status discard() {
    while (Deadline::clock::now() < discard_until.load() &&
           RCFS_TRY(place.to_change()).volume->discard_some())
      continue;
    return {};
  }

  DevicePlace place;
  std::atomic<Deadline> discard_until = Deadline::max();
  std::atomic<bool> discard_queued = false;
};

// The ring keeps the batch until it ends. The pin goes sooner, since nobody looks at what an abandoned read
// brings.
class DeviceRingRead final : public Operation<ReadResults> {
 public:
  using Counter = std::shared_ptr<std::atomic<std::size_t>>;

  DeviceRingRead(Ring& ring, std::shared_ptr<OpenFile> file, ReadPlan plan, const Counter& on_rings)
      : ring_(&ring), plan_(std::move(plan)) {
    const auto counted =
        std::make_shared<CountedBatch>(batch_to_read(std::move(file), plan_.pieces), on_rings);
    batch_ = std::shared_ptr<Batch>(counted, &counted->batch);
    ring.start(batch_);
  }

  Result<ReadResults> wait(Deadline deadline) override {
    RCFS_CHECK(ring_ == Ring::of_this_thread(Ring::User::caller));
    if (!ring_->wait(*batch_, deadline)) return fail_timed_out(batch_->file->path());
    return plan_.results(outcomes_of(*batch_, plan_.pieces));
  }

 private:
  struct CountedBatch {
    CountedBatch(Batch counted, Counter counter) : batch(std::move(counted)), on_rings(std::move(counter)) {
      *on_rings += batch.transfers.size();
    }
    ~CountedBatch() { *on_rings -= batch.transfers.size(); }

    Batch batch;
    Counter on_rings;
  };

  Ring* ring_;
  ReadPlan plan_;
  std::shared_ptr<Batch> batch_;
};

// Does nothing that can block: it only chooses the thread for each call.
class DeviceBackend final : public Backend {
 public:
  DeviceBackend(std::string location, std::filesystem::path absolute_path, IoEngine engine)
      : location_(std::move(location)),
        engine_(engine),
        workers_(std::make_shared<Workers>(location_)),
        state_(std::make_shared<DeviceState>(location_, std::move(absolute_path), engine, workers_)) {}

  ~DeviceBackend() override {
    Ring::tidy_this_thread();
    state_->discard_until = Deadline::clock::now() + kLongestDiscardAtClose;
    std::ignore = discard_beyond(0);
    workers_->stop(std::move(state_));
  }

  [[nodiscard]] const std::string& location() const override { return location_; }

  Pending<Survey> survey() override { return control(&DevicePlace::survey); }
  Pending<void> format() override { return control(&DevicePlace::format); }
  Pending<void> erase() override { return control(&DevicePlace::erase); }
  Pending<void> unformat() override { return control(&DevicePlace::unformat); }
  Pending<void> settle() override { return discard_beyond(0); }

  Pending<void> lock(Access access) override {
    return workers_->submit(Lane::control, 0, [state = state_, access] { return state->place.lock(access); });
  }

  Pending<Space> probe() override { return control(&DevicePlace::probe); }

  Pending<ReadResults> read(const ObjectName& name, std::vector<ReadRange> ranges) override {
    const std::uint64_t bytes = check_read(name, ranges);
    if (Pending<ReadResults> started = read_on_ring(name, ranges); started.valid()) return started;
    return workers_->submit(Lane::read, bytes,
                            [state = state_, name, ranges = std::move(ranges)]() -> Result<ReadResults> {
                              const DevicePlace::Binding binding = RCFS_TRY(state->place.to_read());
                              binding.reader->turns().note_read();
                              return binding.volume->read(name, ranges);
                            });
  }

  Pending<void> put(const ObjectName& name, std::vector<Buffer> parts) override {
    const std::uint64_t bytes = check_put(name, parts);
    return workers_->submit(Lane::put, bytes, [state = state_, name, parts = std::move(parts)] {
      return state->change([&](const DevicePlace::Binding& binding) {
        const DeviceTurns::Turn turn =
            name.kind == ObjectKind::data ? binding.reader->turns().take() : DeviceTurns::Turn();
        return binding.volume->put(name, parts);
      });
    });
  }

  Pending<void> write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) override {
    const std::uint64_t bytes = check_write(name, offset, parts);
    return workers_->submit(Lane::commit, bytes, [state = state_, name, offset, parts = std::move(parts)] {
      return state->change(
          [&](const DevicePlace::Binding& binding) { return binding.volume->write(name, offset, parts); });
    });
  }

  Pending<void> remove(std::vector<ObjectName> names) override {
    std::ranges::for_each(names, check_name);
    std::ignore = discard_beyond(kMostUndiscarded);
    const std::uint64_t bytes = names.size() * sizeof(ObjectName);
    return workers_->submit(Lane::upkeep, bytes, [state = state_, names = std::move(names)] {
      return state->change(
          [&](const DevicePlace::Binding& binding) { return binding.volume->remove(names); });
    });
  }

  Pending<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard) override {
    RCFS_CHECK(shard < list_shards(kind));
    return workers_->submit(Lane::upkeep, 0,
                            [state = state_, kind, shard]() -> Result<std::vector<ObjectName>> {
                              const DevicePlace::Binding binding = RCFS_TRY(state->place.to_read());
                              RCFS_TRY(state->place.check_intact(binding));
                              return binding.volume->list(kind, shard);
                            });
  }

 private:
  using Lane = Workers::Lane;

  template <typename T>
  Pending<T> control(Result<T> (DevicePlace::*call)()) {
    return workers_->submit(Lane::control, 0, [state = state_, call] { return (state->place.*call)(); });
  }

  // Not valid if that could block.
  Pending<ReadResults> read_on_ring(const ObjectName& name, std::span<const ReadRange> ranges) {
    if (engine_ != IoEngine::io_uring) return {};
    std::shared_ptr<OpenFile> file;
    std::optional<ReadPlan> plan;
    state_->place.peek([&](const DevicePlace::Binding& binding) {
      if (!binding.volume || !binding.reader->reads_without_waiting()) return;
      file = binding.reader;
      plan = binding.volume->plan_at_once(name, ranges);
    });
    if (!plan) return {};
    if (*pieces_on_rings_ + plan->pieces.size() > kMostPiecesOnRings) {
      Ring::tidy_this_thread();
      return {};
    }
    Ring* ring = Ring::of_this_thread(Ring::User::caller);
    if (ring == nullptr) return {};
    file->turns().note_read();
    return Pending<ReadResults>(
        std::make_shared<DeviceRingRead>(*ring, std::move(file), std::move(*plan), pieces_on_rings_));
  }

  Pending<void> discard_beyond(std::uint64_t bytes) {
    bool due = false;
    state_->place.peek([&](const DevicePlace::Binding& binding) {
      due = binding.volume && binding.volume->undiscarded() > bytes;
    });
    if (!due || state_->discard_queued.exchange(true)) return Pending<void>::finished({});
    return workers_->submit(Lane::settle, 0, [state = state_] {
      state->discard_queued = false;
      return state->discard();
    });
  }

  const std::string location_;
  const IoEngine engine_;
  const std::shared_ptr<Workers> workers_;
  std::shared_ptr<DeviceState> state_;
  // Shared with reads that outlive the backend.
  const DeviceRingRead::Counter pieces_on_rings_ = std::make_shared<std::atomic<std::size_t>>();
};

}  // namespace

Result<std::shared_ptr<Backend>> make_device_backend(const std::string& location) {
  const IoEngine engine = RCFS_TRY(choose_io_engine());
  std::error_code error;
  std::filesystem::path absolute_path = std::filesystem::absolute(location, error);
  if (error) return fail_to("find the current directory", location, error.value());
  return std::make_shared<DeviceBackend>(location, std::move(absolute_path), engine);
}

}  // namespace rcfs::device
