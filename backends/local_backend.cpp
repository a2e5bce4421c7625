#include "rcfs/backends/local_backend.h"

#include <sys/stat.h>

#include <atomic>

#include "rcfs/backends/device/device_backend.h"
#include "rcfs/backends/device/names.h"
#include "rcfs/backends/directory/directory_backend.h"
#include "rcfs/backends/request.h"
#include "rcfs/backends/workers.h"

namespace rcfs {
namespace {

// Neither backend has done anything until it is chosen.
struct KindChoice {
  // May block on a hung disk. An absent device must not become a directory.
  Backend& make() {
    if (made != nullptr) return *made;
    struct stat facts = {};
    const std::filesystem::path name = path.has_filename() ? path : path.parent_path();
    const bool is_device = ::stat(name.c_str(), &facts) == 0
                               ? S_ISBLK(facts.st_mode)
                               : errno == ENOENT && device::lies_among_devices(device::lasting_name(name));
    return *(made = (is_device ? as_device : as_directory).get());
  }

  std::filesystem::path path;
  std::shared_ptr<Backend> as_directory;
  std::shared_ptr<Backend> as_device;
  std::atomic<Backend*> made = nullptr;
};

class LocalBackend final : public Backend {
 public:
  LocalBackend(std::string location, std::shared_ptr<KindChoice> choice)
      : location_(std::move(location)), choice_(std::move(choice)) {}
  ~LocalBackend() override { workers_->stop(nullptr); }

  [[nodiscard]] const std::string& location() const override { return location_; }

  Pending<Survey> survey() override { return forward(0, &Backend::survey); }
  Pending<void> lock(Access access) override { return forward(0, &Backend::lock, access); }
  Pending<void> format() override { return forward(0, &Backend::format); }
  Pending<void> erase() override { return forward(0, &Backend::erase); }
  Pending<void> unformat() override { return forward(0, &Backend::unformat); }
  Pending<Space> probe() override { return forward(0, &Backend::probe); }
  Pending<void> settle() override { return forward(0, &Backend::settle); }

  Pending<ReadResults> read(const ObjectName& name, std::vector<ReadRange> ranges) override {
    const std::uint64_t bytes = check_read(name, ranges);
    return forward(bytes, &Backend::read, name, std::move(ranges));
  }

  Pending<void> put(const ObjectName& name, std::vector<Buffer> parts) override {
    const std::uint64_t bytes = size_of(parts);
    return forward(bytes, &Backend::put, name, std::move(parts));
  }

  Pending<void> write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) override {
    const std::uint64_t bytes = size_of(parts);
    return forward(bytes, &Backend::write, name, offset, std::move(parts));
  }

  Pending<void> remove(std::vector<ObjectName> names) override {
    const std::uint64_t bytes = names.size() * sizeof(ObjectName);
    return forward(bytes, &Backend::remove, std::move(names));
  }

  Pending<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard) override {
    return forward(0, &Backend::list, kind, shard);
  }

 private:
  // Calls that come before the choice is made wait for it on a thread.
  template <typename T, typename... Parameters, typename... Arguments>
  Pending<T> forward(std::uint64_t bytes, Pending<T> (Backend::*call)(Parameters...),
                     Arguments... arguments) {
    if (Backend* chosen = choice_->made) return (chosen->*call)(std::move(arguments)...);
    return workers_->submit(Workers::Lane::control, bytes,
                            [choice = choice_, call, ... arguments = std::move(arguments)]() mutable {
                              return (choice->make().*call)(std::move(arguments)...).wait(Deadline::max());
                            });
  }

  const std::string location_;
  const std::shared_ptr<KindChoice> choice_;
  const std::shared_ptr<Workers> workers_ = std::make_shared<Workers>(location_);
};

}  // namespace

Result<std::shared_ptr<Backend>> make_local_backend(const std::string& location) {
  auto choice = std::make_shared<KindChoice>();
  choice->as_directory = RCFS_TRY(make_directory_backend(location));
  choice->as_device = RCFS_TRY(device::make_device_backend(location));
  std::error_code reported_above;
  choice->path = std::filesystem::absolute(location, reported_above);
  return std::make_shared<LocalBackend>(location, std::move(choice));
}

bool is_device(const Survey& place) { return place.device.starts_with(device::kSurveyPrefix); }

bool is_device_name(const std::string& location) { return device::lies_among_devices(location); }

}  // namespace rcfs
