#include "rcfs/tests/support/memory_backend.h"

#include <algorithm>
#include <optional>

#include "rcfs/backends/request.h"

namespace rcfs::test {
namespace {

std::string joined(const std::vector<Buffer>& parts, std::uint64_t size) {
  std::string bytes;
  bytes.reserve(size);
  for (const Buffer& part : parts) bytes += as_text(part.bytes());
  return bytes;
}

}  // namespace

class MemoryDisk::Connection final : public Backend {
 public:
  Connection(std::shared_ptr<MemoryDisk> disk, std::uint64_t severs)
      : disk_(std::move(disk)), severs_(severs) {}

  ~Connection() override {
    const std::scoped_lock lock(disk_->mutex_);
    disk_->locks_.erase(this);
  }

  [[nodiscard]] const std::string& location() const override { return disk_->location_; }

  Pending<Survey> survey() override {
    return run<Survey>([&]() -> Result<Survey> {
      const std::string name = fmt::format("memory:{}", static_cast<const void*>(disk_.get()));
      if (absent()) return Survey{Survey::Contents::absent, location(), "", name, name, ""};
      RCFS_TRY(reach());
      return Survey{disk_->classify(), location(), name, name, name, ""};
    });
  }

  Pending<void> lock(Access access) override {
    return run<void>([&]() -> Status {
      RCFS_TRY(reach());
      if (!access_ && disk_->classify() != Survey::Contents::member) {
        return refuse(std::errc::no_such_file_or_directory, "not a member of a pool");
      }
      return take_lock(access);
    });
  }

  Pending<void> format() override {
    return run<void>([&]() -> Status {
      ++disk_->write_count_;
      RCFS_TRY(reach());
      if (!disk_->objects_.empty()) return refuse(std::errc::directory_not_empty, "not empty");
      return take_lock(Access::read_write);
    });
  }

  Pending<void> unformat() override {
    return change([&]() -> Status {
      disk_->clear();
      access_.reset();
      wipes_.reset();
      return {};
    });
  }

  Pending<ReadResults> read(const ObjectName& name, std::vector<ReadRange> ranges) override {
    check_read(name, ranges);
    return run<ReadResults>([&]() -> Result<ReadResults> {
      RCFS_TRY(reach());
      const auto found = disk_->objects_.find(name);
      if (found == disk_->objects_.end())
        return refuse(std::errc::no_such_file_or_directory, "no such object");
      const Bytes object = as_bytes(found->second);
      ReadResults results;
      for (const ReadRange& range : ranges) {
        const Bytes rest = object.subspan(std::min(range.offset.value, object.size()));
        const std::size_t size = std::min(rest.size(), range.into.size());
        std::ranges::copy(rest.first(size), range.into.data());
        disk_->bytes_read_ += size;
        results.emplace_back(size);
      }
      return results;
    });
  }

  Pending<void> put(const ObjectName& name, std::vector<Buffer> parts) override {
    const std::uint64_t size = check_put(name, parts);
    return change([&]() -> Status {
      RCFS_TRY(need_room(size));  // the old object stays until the new one is whole
      disk_->store(name, joined(parts, size));
      return {};
    });
  }

  Pending<void> write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) override {
    const std::uint64_t size = check_write(name, offset, parts);
    return change([&]() -> Status {
      const auto found = disk_->objects_.find(name);
      const bool exists = found != disk_->objects_.end();
      if (!exists && offset.value != 0) return refuse(std::errc::no_such_file_or_directory, "no such object");
      const std::uint64_t old_size = exists ? found->second.size() : 0;
      if (offset.value > old_size) return refuse(std::errc::io_error, "the log has lost its end");
      const std::uint64_t growth = subtract_or_zero(offset.value + size, old_size);
      RCFS_TRY(need_room(growth));
      disk_->objects_[name].replace(offset.value, size, joined(parts, size));
      disk_->used_ += growth;
      return {};
    });
  }

  Pending<void> remove(std::vector<ObjectName> names) override {
    std::ranges::for_each(names, check_name);
    return change([&]() -> Status {
      for (const ObjectName& name : names) disk_->discard(name);
      return {};
    });
  }

  Pending<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard) override {
    RCFS_CHECK(shard < list_shards(kind));
    return run<std::vector<ObjectName>>([&]() -> Result<std::vector<ObjectName>> {
      RCFS_TRY(reach_intact());
      std::vector<ObjectName> names;
      for (const auto& [name, bytes] : disk_->objects_) {
        if (name.kind == kind && list_shard(name) == shard) names.push_back(name);
      }
      return names;
    });
  }

  Pending<Space> probe() override {
    return run<Space>([&]() -> Result<Space> {
      if (!absent()) RCFS_TRY(reach_intact());
      return Space{disk_->capacity_, disk_->available()};
    });
  }

 private:
  template <typename T, typename Step>
  Pending<T> run(const Step& step) {
    const std::scoped_lock lock(disk_->mutex_);
    return Pending<T>::finished(step());
  }

  template <typename Step>
  Pending<void> change(const Step& step) {
    return run<void>([&]() -> Status {
      ++disk_->write_count_;
      RCFS_TRY(reach_intact());
      if (access_ != Access::read_write)
        return refuse(std::errc::read_only_file_system, "not locked for writing");
      return step();
    });
  }

  [[nodiscard]] std::unexpected<Error> refuse(std::errc code, std::string_view cause) const {
    return fail(code, "{}: {}", location(), cause);
  }

  [[nodiscard]] bool absent() const { return !disk_->plugged_ && !bound_ && severs_ == disk_->severs_; }

  Status reach() {
    if (severs_ != disk_->severs_) return refuse(std::errc::io_error, "the connection was severed");
    if (absent()) return refuse(std::errc::no_such_file_or_directory, "no such disk");
    if (!disk_->plugged_) return refuse(std::errc::no_such_device, "the disk is unplugged");
    bound_ = true;
    if (!wipes_ && disk_->classify() == Survey::Contents::member) wipes_ = disk_->wipes_;
    return {};
  }

  Status reach_intact() {
    RCFS_TRY(reach());
    if (wipes_ && wipes_ != disk_->wipes_)
      return refuse(std::errc::no_such_device, "its contents were deleted");
    return {};
  }

  Status take_lock(Access access) {
    if (access_ == access) return reach_intact();
    if (access_) return refuse(std::errc::invalid_argument, "already locked in another way");
    for (const auto& [holder, held] : disk_->locks_) {
      if (held == Access::read_write || access == Access::read_write) {
        return refuse(std::errc::device_or_resource_busy, "in use");
      }
    }
    disk_->locks_[this] = access;
    access_ = access;
    wipes_ = disk_->wipes_;
    return {};
  }

  [[nodiscard]] Status need_room(std::uint64_t bytes) const {
    if (bytes > disk_->available()) return refuse(std::errc::no_space_on_device, "no space left");
    return {};
  }

  const std::shared_ptr<MemoryDisk> disk_;
  const std::uint64_t severs_;
  std::optional<std::uint64_t> wipes_;  // the disk's count when its contents were first relied on
  std::optional<Access> access_;
  bool bound_ = false;
};

MemoryDisk::MemoryDisk(std::string location, std::uint64_t capacity)
    : location_(std::move(location)), capacity_(capacity) {}

std::shared_ptr<Backend> MemoryDisk::connect() {
  const std::scoped_lock lock(mutex_);
  return std::make_shared<Connection>(shared_from_this(), severs_);
}

void MemoryDisk::unplug() {
  const std::scoped_lock lock(mutex_);
  plugged_ = false;
}

void MemoryDisk::plug() {
  const std::scoped_lock lock(mutex_);
  plugged_ = true;
}

void MemoryDisk::wipe() {
  const std::scoped_lock lock(mutex_);
  clear();
}

void MemoryDisk::sever() {
  const std::scoped_lock lock(mutex_);
  ++severs_;
  locks_.clear();
}

std::shared_ptr<MemoryDisk> MemoryDisk::clone(std::string location) const {
  auto copy = std::make_shared<MemoryDisk>(std::move(location), capacity_);
  const std::scoped_lock lock(mutex_);
  copy->objects_ = objects_;
  copy->used_ = used_;
  return copy;
}

std::vector<ObjectName> MemoryDisk::objects() const {
  const std::scoped_lock lock(mutex_);
  std::vector<ObjectName> names;
  names.reserve(objects_.size());
  for (const auto& [name, bytes] : objects_) names.push_back(name);
  return names;
}

std::string MemoryDisk::contents(const ObjectName& name) const {
  const std::scoped_lock lock(mutex_);
  return objects_.at(name);
}

void MemoryDisk::overwrite(const ObjectName& name, std::string bytes) {
  const std::scoped_lock lock(mutex_);
  store(name, std::move(bytes));
}

void MemoryDisk::erase(const ObjectName& name) {
  const std::scoped_lock lock(mutex_);
  RCFS_CHECK(discard(name));
}

void MemoryDisk::flip_bit(const ObjectName& name, std::uint64_t offset) {
  const std::scoped_lock lock(mutex_);
  objects_.at(name).at(offset) ^= 1;
}

std::uint64_t MemoryDisk::bytes_read() const {
  const std::scoped_lock lock(mutex_);
  return bytes_read_;
}

std::uint64_t MemoryDisk::write_count() const {
  const std::scoped_lock lock(mutex_);
  return write_count_;
}

std::uint64_t MemoryDisk::used_bytes() const {
  const std::scoped_lock lock(mutex_);
  return used_;
}

void MemoryDisk::store(const ObjectName& name, std::string bytes) {
  discard(name);
  used_ += bytes.size();
  objects_.emplace(name, std::move(bytes));
}

bool MemoryDisk::discard(const ObjectName& name) {
  const auto node = objects_.extract(name);
  if (node) used_ -= node.mapped().size();
  return !node.empty();
}

void MemoryDisk::clear() {
  objects_.clear();
  locks_.clear();
  used_ = 0;
  ++wipes_;
}

Survey::Contents MemoryDisk::classify() const {
  if (objects_.empty()) return Survey::Contents::empty;
  const bool has_root = objects_.begin()->first.kind == ObjectKind::root;  // roots sort first
  return has_root ? Survey::Contents::member : Survey::Contents::foreign;
}

}  // namespace rcfs::test
