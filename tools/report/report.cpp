#include "rcfs/tools/report/report.h"

#include <utility>

namespace rcfs::tools {

std::string_view name_of(PoolState state) {
  switch (state) {
    case PoolState::healthy:
      return "healthy";
    case PoolState::degraded:
      return "degraded";
    case PoolState::damaged:
      return "damaged";
    case PoolState::unavailable:
      return "unavailable";
  }
  std::unreachable();
}

std::string_view name_of(MemberState state) {
  switch (state) {
    case MemberState::online:
      return "online";
    case MemberState::missing:
      return "missing";
    case MemberState::failed:
      return "failed";
    case MemberState::stale:
      return "stale";
    case MemberState::rebuilding:
      return "rebuilding";
  }
  std::unreachable();
}

std::string name_of(PoolId id) { return fmt::format("{:016x}", id.value); }

double rate_of(const JobStatus& job) {
  return job.elapsed.count() > 0 ? static_cast<double>(job.progress.done_bytes) / job.elapsed.count() : 0;
}

std::optional<std::uint64_t> seconds_left(const JobStatus& job) {
  if (rate_of(job) < 1) return std::nullopt;
  const std::uint64_t left = subtract_or_zero(job.progress.total_bytes, job.progress.done_bytes);
  return static_cast<std::uint64_t>(static_cast<double>(left) / rate_of(job));
}

std::string status_report(const PoolStatus& status, const std::string& mountpoint, Format format) {
  if (format == Format::prometheus) return status_metrics(status);
  return format == Format::json ? status_json(status, mountpoint) : status_text(status, mountpoint);
}

}  // namespace rcfs::tools
