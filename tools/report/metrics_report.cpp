// A pool's status in Prometheus's text format.
#include "rcfs/base/text.h"
#include "rcfs/tools/report/report.h"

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

void add_job(Metrics& metrics, const std::optional<JobStatus>& job) {
  const auto for_each_kind = [&](bool running) {
    for (const JobKind kind : kJobKinds) {
      metrics.sample(job && job->kind == kind && job->running == running ? 1 : 0,
                     label("kind", name_of(kind)));
    }
  };
  metrics.family("rcfs_job_running", "1 for the job that is running.");
  for_each_kind(true);
  metrics.family("rcfs_job_unfinished", "1 for the job that was begun, and waits to go on.");
  for_each_kind(false);
  const JobStatus figures = job.value_or(JobStatus());
  metrics.family("rcfs_job_done_bytes", "What the running job has done.").sample(figures.progress.done_bytes);
  metrics.family("rcfs_job_size_bytes", "What the running job has to do in all.")
      .sample(figures.progress.total_bytes);
  metrics.family("rcfs_job_bytes_per_second", "The running job's mean rate.")
      .sample(static_cast<std::uint64_t>(rate_of(figures)));
  metrics.family("rcfs_job_left_seconds", "About how long the running job will take yet.");
  if (const auto left = seconds_left(figures)) metrics.sample(*left);
}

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
  metrics.family("rcfs_pool_to_recode_bytes", "File data that is not yet in the pool's code.")
      .sample(status.bytes_to_recode);
  metrics.family("rcfs_pool_rebalance_gain_bytes", "About how much more would be free after a rebalance.")
      .sample(status.gain_from_rebalance);
  add_job(metrics, status.job);
  metrics.family("rcfs_backend_state", "1 for the state that the backend is in.");
  for (const MemberStatus& member : status.members) {
    metrics.states(member.state, MemberState::rebuilding, labels_of(member));
  }
  metrics.family("rcfs_backend_used_bytes", "What the pool stores on the backend.");
  for (const MemberStatus& member : status.members) metrics.sample(member.used_bytes, labels_of(member));
  metrics.family("rcfs_backend_free_bytes", "The backend's share of its device's free space.");
  for (const MemberStatus& member : status.members) metrics.sample(member.free_bytes, labels_of(member));
  metrics.family("rcfs_backend_leaving", "1 while the backend is being removed.");
  for (const MemberStatus& member : status.members) metrics.sample(member.leaving ? 1 : 0, labels_of(member));
  metrics.family("rcfs_backend_spared_in_seconds",
                 "Time until an absent backend is rebuilt into the others.");
  for (const MemberStatus& member : status.members) {
    if (member.spared_in)
      metrics.sample(static_cast<std::uint64_t>(member.spared_in->count()), labels_of(member));
  }
  metrics.family("rcfs_backend_errors_total", "Failed requests and bad blocks.", "counter");
  for (const MemberStatus& member : status.members) metrics.sample(member.errors, labels_of(member));
  return metrics.text();
}

}  // namespace rcfs::tools
