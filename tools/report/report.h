// Results as they are printed. Each is whole lines of valid UTF-8, whatever bytes the paths in it have.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "rcfs/tools/jobs.h"

namespace rcfs::tools {

std::string_view name_of(PoolState state);
std::string_view name_of(MemberState state);
std::string name_of(PoolId id);

// `mountpoint` is empty for a pool that is not mounted.
std::string status_report(const PoolStatus& status, const std::string& mountpoint, Format format);
std::string status_text(const PoolStatus& status, const std::string& mountpoint);
std::string status_json(const PoolStatus& status, const std::string& mountpoint);
std::string status_metrics(const PoolStatus& status);

std::string creation_text(const PoolStatus& status);

std::string job_text(const ReshapeOutcome& outcome);
std::string job_text(const ScrubOutcome& outcome);
std::string job_json(const ReshapeOutcome& outcome);
std::string job_json(const ScrubOutcome& outcome);
// One line, without its end.
std::string job_summary(const ReshapeOutcome& outcome);
std::string job_summary(const ScrubOutcome& outcome);

// For a job that goes on in the background.
std::string start_text(const JobRequest& request);
std::string start_json(const JobRequest& request);

std::string cancel_text(std::optional<JobKind> cancelled);
std::string cancel_json(std::optional<JobKind> cancelled);

// In bytes a second, and 0 if unknown.
double rate_of(const JobStatus& job);
std::optional<std::uint64_t> seconds_left(const JobStatus& job);

}  // namespace rcfs::tools
