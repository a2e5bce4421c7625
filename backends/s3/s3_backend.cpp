#include "rcfs/backends/s3/s3_backend.h"

#include <algorithm>

#include "rcfs/backends/s3/member_prefix.h"
#include "rcfs/backends/workers.h"

namespace rcfs::s3 {
namespace {

using Lane = Workers::Lane;

// Does nothing that can block: it only chooses the thread for each call.
class S3Backend final : public Backend {
 public:
  S3Backend(std::string name, BucketLocation location)
      : name_(std::move(name)),
        place_(std::make_shared<MemberPrefix>(name_, std::move(location))),
        workers_(std::make_shared<Workers>(name_, place_->pulse())) {}

  ~S3Backend() override {
    workers_->stop(nullptr);
    place_->close();
  }

  [[nodiscard]] const std::string& location() const override { return name_; }
  [[nodiscard]] Distance distance() const override { return Distance::object_store; }

  Pending<Survey> survey() override {
    return workers_->submit(Lane::control, 0, [place = place_] { return place->survey(); });
  }

  Pending<void> lock(Access access) override {
    return workers_->submit(Lane::control, 0, [place = place_, access] { return place->lock(access); });
  }

  Pending<void> format() override {
    return workers_->submit(Lane::control, 0, [place = place_] { return place->format(); });
  }

  Pending<void> unformat() override {
    return workers_->submit(Lane::control, 0, [place = place_] { return place->unformat(); });
  }

  Pending<ReadResults> read(const ObjectName& name, std::vector<ReadRange> ranges) override {
    const std::uint64_t bytes = check_read(name, ranges);
    return workers_->submit(Lane::read, bytes, [place = place_, name, ranges = std::move(ranges)] {
      return place->objects().read(name, ranges);
    });
  }

  Pending<void> put(const ObjectName& name, std::vector<Buffer> parts) override {
    const std::uint64_t bytes = check_put(name, parts);
    return workers_->submit(Lane::put, bytes, [place = place_, name, parts = std::move(parts)] {
      return place->objects().put(name, parts);
    });
  }

  Pending<void> write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) override {
    const std::uint64_t bytes = check_write(name, offset, parts);
    return workers_->submit(Lane::commit, bytes, [place = place_, name, offset, parts = std::move(parts)] {
      return place->objects().write(name, offset, parts);
    });
  }

  Pending<void> remove(std::vector<ObjectName> names) override {
    std::ranges::for_each(names, check_name);
    const std::uint64_t bytes = names.size() * sizeof(ObjectName);
    return workers_->submit(Lane::upkeep, bytes,
                            [place = place_, names = std::move(names)] { return place->remove(names); });
  }

  Pending<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard) override {
    RCFS_CHECK(shard < list_shards(kind));
    return workers_->submit(Lane::upkeep, 0,
                            [place = place_, kind, shard] { return place->list(kind, shard); });
  }

  Pending<Space> probe() override {
    return workers_->submit(Lane::control, 0, [place = place_] { return place->probe(); });
  }

 private:
  const std::string name_;
  const std::shared_ptr<MemberPrefix> place_;
  const std::shared_ptr<Workers> workers_;
};

}  // namespace
}  // namespace rcfs::s3

namespace rcfs {

Result<std::shared_ptr<Backend>> make_s3_backend(const std::string& location) {
  s3::BucketLocation parsed = RCFS_TRY(s3::parse_location(location));
  return std::make_shared<s3::S3Backend>(location, std::move(parsed));
}

}  // namespace rcfs
