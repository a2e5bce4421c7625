// A pool's status in Prometheus's text format.
#include "rcfs/base/text.h"
#include "rcfs/tools/report.h"

namespace rcfs::tools {
namespace {

std::string label(std::string_view name, std::string_view value) {
  std::string text = fmt::format(",{}=\"", name);
  for (const char byte : printable(value)) {
    if (byte == '\\' || byte == '"') text += '\\';
    text += byte;
  }
  return text + '"';
}

std::string labels_of(const MemberStatus& member) {
  return label("id", std::to_string(member.id.value)) + label("path", member.path);
}

class Metrics {
 public:
  explicit Metrics(PoolId pool) : pool_(name_of(pool)) {}

  Metrics& family(std::string_view name, std::string_view help, std::string_view type = "gauge") {
    name_ = name;
    text_ += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name, help, type);
    return *this;
  }

  void sample(std::uint64_t value, std::string_view labels = {}) {
    text_ += fmt::format("{}{{pool=\"{}\"{}}} {}\n", name_, pool_, labels, value);
  }

  // One sample for each state up to `last`, so that an alert sees a 0 instead of a gap.
  template <typename State>
  void states(State current, State last, const std::string& labels = {}) {
    for (int index = 0; index <= static_cast<int>(last); ++index) {
      const auto state = static_cast<State>(index);
      sample(state == current ? 1 : 0, labels + label("state", name_of(state)));
    }
  }

  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  const std::string pool_;
  std::string_view name_;
  std::string text_;
};

}  // namespace

std::string status_metrics(const PoolStatus& status) {
  Metrics metrics(status.id);
  metrics.family("rcfs_pool_info", "The pool's code.").sample(1, label("code", describe(status.code)));
  metrics.family("rcfs_pool_state", "1 for the state that the pool is in.")
      .states(status.state, PoolState::unavailable);
  metrics.family("rcfs_pool_tolerated_losses", "Further losses of backends that the pool survives.")
      .sample(status.tolerates);
  metrics.family("rcfs_pool_capacity_bytes", "File data that the pool can hold.")
      .sample(status.usage.capacity);
  metrics.family("rcfs_pool_used_bytes", "File data that the pool holds.").sample(status.usage.used);
  metrics.family("rcfs_pool_free_bytes", "File data that will still fit.").sample(status.usage.free);
  metrics.family("rcfs_backend_state", "1 for the state that the backend is in.");
  for (const MemberStatus& member : status.members) {
    metrics.states(member.state, MemberState::rebuilding, labels_of(member));
  }
  metrics.family("rcfs_backend_used_bytes", "What the pool stores on the backend.");
  for (const MemberStatus& member : status.members) metrics.sample(member.used_bytes, labels_of(member));
  metrics.family("rcfs_backend_errors_total", "Failed requests and bad blocks.", "counter");
  for (const MemberStatus& member : status.members) metrics.sample(member.errors, labels_of(member));
  return metrics.text();
}

}  // namespace rcfs::tools
