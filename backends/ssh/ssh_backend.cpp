#include "rcfs/backends/ssh/ssh_backend.h"

#include <algorithm>

#include "rcfs/backends/ssh/client.h"

namespace rcfs {
namespace ssh {
namespace {

// Deals out the bytes of a body in order.
class BodyCursor {
 public:
  explicit BodyCursor(std::span<const Buffer> parts) : parts_(parts) {}

  void copy_to(MutableBytes to) {
    while (!to.empty()) {
      if (rest_.empty()) rest_ = parts_[next_++].bytes();
      const std::size_t step = std::min(to.size(), rest_.size());
      copy_bytes(rest_.first(step), to.data());
      rest_ = rest_.subspan(step);
      to = to.subspan(step);
    }
  }

 private:
  std::span<const Buffer> parts_;
  std::size_t next_ = 0;
  Bytes rest_;
};

// A place on this very machine keeps its local names, so that it is known for what it is. The disks of
// another fail together, with their machine or its link.
Survey seen_from_here(const SshAnswer& answer, const std::string& origin, const std::string& here) {
  Survey survey = answer.survey;
  survey.canonical_location.insert(0, origin);
  if (answer.machine == here) return survey;
  survey.disk = "host:" + answer.machine;
  survey.device = fmt::format("{}/{}", survey.disk, survey.device);
  if (!survey.identity.empty()) survey.identity = fmt::format("{}/{}", survey.disk, survey.identity);
  return survey;
}

class SshBackend final : public Backend {
 public:
  SshBackend(const std::string& location, const SshAddress& address, SshSettings settings)
      : location_(location), origin_(address.origin()), client_(location, address, std::move(settings)) {}

  [[nodiscard]] const std::string& location() const override { return location_; }
  [[nodiscard]] Distance distance() const override { return Distance::host; }

  Pending<Survey> survey() override {
    return ask<Survey>({.verb = Verb::survey}, [origin = origin_](const SshAnswer& answer) {
      return seen_from_here(answer, origin, this_machine());
    });
  }

  Pending<void> lock(Access access) override { return order({.verb = Verb::lock, .access = access}); }
  Pending<void> format() override { return order({.verb = Verb::format}); }
  Pending<void> unformat() override { return order({.verb = Verb::unformat}); }

  Pending<ReadResults> read(const ObjectName& name, std::vector<ReadRange> ranges) override {
    check_read(name, ranges);
    SshCall call{.verb = Verb::read, .name = name};
    for (const ReadRange& range : ranges) call.spans.push_back({range.offset, range.into.size()});
    return ask<ReadResults>(std::move(call), [ranges = std::move(ranges)](SshAnswer& answer) {
      BodyCursor body(answer.body);
      for (std::size_t i = 0; i < ranges.size(); ++i)
        body.copy_to(ranges[i].into.bytes().first(answer.filled[i].value_or(0)));
      return std::move(answer.filled);
    });
  }

  Pending<Buffer> compute(const ObjectName& name, std::string recipe, std::size_t size) override {
    check_name(name);
    return ask<Buffer>({.verb = Verb::compute, .name = name, .recipe = std::move(recipe), .size = size},
                       [size](const SshAnswer& answer) {
                         Buffer whole = Buffer::allocate(size);
                         BodyCursor(answer.body).copy_to(whole.bytes());
                         return whole;
                       });
  }

  Pending<void> put(const ObjectName& name, std::vector<Buffer> parts) override {
    check_put(name, parts);
    return order({.verb = Verb::put, .name = name, .body = std::move(parts)});
  }

  Pending<void> write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) override {
    check_write(name, offset, parts);
    return order({.verb = Verb::write, .name = name, .offset = offset, .body = std::move(parts)});
  }

  Pending<void> remove(std::vector<ObjectName> names) override {
    std::ranges::for_each(names, check_name);
    return order({.verb = Verb::remove, .names = std::move(names)});
  }

  Pending<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard) override {
    RCFS_CHECK(shard < list_shards(kind));
    return ask<std::vector<ObjectName>>({.verb = Verb::list, .kind = kind, .shard = shard},
                                        [](SshAnswer& answer) { return std::move(answer.names); });
  }

  Pending<Space> probe() override {
    return ask<Space>({.verb = Verb::probe}, [](const SshAnswer& answer) { return answer.space; });
  }

  Pending<void> settle() override { return order({.verb = Verb::settle}); }

 private:
  template <typename T>
  Pending<T> ask(SshCall call, std::function<Result<T>(SshAnswer&)> convert) {
    const Promise<T> promise(location_, client_.pulse());
    client_.submit(std::move(call), [promise, convert = std::move(convert)](Result<SshAnswer> answer) {
      promise.set(answer ? convert(*answer) : std::unexpected(std::move(answer).error()));
    });
    return promise.pending();
  }

  Pending<void> order(SshCall call) {
    return ask<void>(std::move(call), [](const SshAnswer&) { return Status(); });
  }

  const std::string location_;
  const std::string origin_;
  SshClient client_;
};

}  // namespace
}  // namespace ssh

Result<std::shared_ptr<Backend>> make_ssh_backend(const std::string& location) {
  return make_ssh_backend(location, RCFS_TRY(ssh::settings_from_environment()));
}

Result<std::shared_ptr<Backend>> make_ssh_backend(const std::string& location, ssh::SshSettings settings) {
  const ssh::SshAddress address = RCFS_TRY(ssh::parse_address(location));
  return std::make_shared<ssh::SshBackend>(location, address, std::move(settings));
}

}  // namespace rcfs
