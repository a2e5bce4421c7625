#include "rcfs/backends/directory/directory_backend.h"

#include <algorithm>

#include "rcfs/backends/directory/object_reader.h"
#include "rcfs/backends/directory/object_store.h"
#include "rcfs/backends/ring.h"

namespace rcfs {
namespace {

using Lane = Workers::Lane;

// Jobs share it, so the lock is held for as long as a stuck write may still land.
struct State {
  State(const std::string& location, std::filesystem::path absolute_path, IoEngine engine,
        std::shared_ptr<Workers> workers)
      : place(location, std::move(absolute_path)),
        reader(engine, place, cache, std::move(workers)),
        in_place(engine, place, cache),
        store(engine, place, cache, in_place) {}

  Place place;
  DescriptorCache cache;
  ObjectReader reader;
  InPlaceWriter in_place;
  ObjectStore store;
};

// Does nothing that can block: it only chooses the thread for each call.
class DirectoryBackend final : public Backend {
 public:
  DirectoryBackend(std::string location, std::filesystem::path absolute_path, IoEngine engine)
      : location_(std::move(location)),
        workers_(std::make_shared<Workers>(location_)),
        state_(std::make_shared<State>(location_, std::move(absolute_path), engine, workers_)) {}

  ~DirectoryBackend() override {
    Ring::tidy_this_thread();
    workers_->stop(std::move(state_));
  }

  [[nodiscard]] const std::string& location() const override { return location_; }

  Pending<Survey> survey() override {
    return workers_->submit(Lane::control, 0, [state = state_] { return state->place.survey(); });
  }

  Pending<void> lock(Access access) override {
    return workers_->submit(Lane::control, 0, [state = state_, access] { return state->place.lock(access); });
  }

  Pending<void> format() override {
    return workers_->submit(Lane::control, 0, [state = state_] { return state->place.format(); });
  }

  Pending<void> unformat() override {
    return workers_->submit(Lane::control, 0, [state = state_]() -> Status {
      RCFS_TRY(state->store.remove_all());
      return state->place.unformat();
    });
  }

  Pending<ReadResults> read(const ObjectName& name, std::vector<ReadRange> ranges) override {
    const std::uint64_t bytes = check_read(name, ranges);
    if (Pending<ReadResults> started = state_->reader.try_start(name, ranges); started.valid())
      return started;
    return workers_->submit(Lane::read, bytes, [state = state_, name, ranges = std::move(ranges)]() mutable {
      return state->reader.read(name, std::move(ranges));
    });
  }

  Pending<void> put(const ObjectName& name, std::vector<Buffer> parts) override {
    const std::uint64_t bytes = check_put(name, parts);
    return workers_->submit(Lane::put, bytes, [state = state_, name, parts = std::move(parts)] {
      return state->store.put(name, parts);
    });
  }

  Pending<void> write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) override {
    const std::uint64_t bytes = check_write(name, offset, parts);
    return workers_->submit(Lane::commit, bytes, [state = state_, name, offset, parts = std::move(parts)] {
      return state->in_place.write(name, offset, parts);
    });
  }

  Pending<void> remove(std::vector<ObjectName> names) override {
    std::ranges::for_each(names, check_name);
    const std::uint64_t bytes = names.size() * sizeof(ObjectName);
    return workers_->submit(Lane::upkeep, bytes, [state = state_, names = std::move(names)] {
      return state->store.remove(names);
    });
  }

  Pending<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard) override {
    RCFS_CHECK(shard < list_shards(kind));
    return workers_->submit(Lane::upkeep, 0,
                            [state = state_, kind, shard] { return state->store.list(kind, shard); });
  }

  Pending<Space> probe() override {
    return workers_->submit(Lane::control, 0, [state = state_] { return state->place.probe(); });
  }

  // It can take as long as the filesystem's other writers make it, so it holds neither the lock nor a lane
  // that anything waits for. Its weight fills the lane, so that none queues behind it.
  Pending<void> settle() override {
    const std::shared_ptr<Directory> directory = state_->place.found_directory();
    if (!directory) return Pending<void>::finished({});
    return workers_->submit(Lane::settle, Workers::kMostBytes, [directory] { return directory->settle(); });
  }

 private:
  const std::string location_;
  const std::shared_ptr<Workers> workers_;
  std::shared_ptr<State> state_;
};

}  // namespace

Result<std::shared_ptr<Backend>> make_directory_backend(const std::string& location) {
  const IoEngine engine = RCFS_TRY(choose_io_engine());
  std::error_code error;
  std::filesystem::path absolute_path = std::filesystem::absolute(location, error);
  if (error) return fail_to("find the current directory", location, error.value());
  return std::make_shared<DirectoryBackend>(location, std::move(absolute_path), engine);
}

}  // namespace rcfs
