// Results as they are printed. Each is whole lines of valid UTF-8, whatever bytes the paths in it have.
#pragma once

#include <string>
#include <string_view>

#include "rcfs/tools/jobs.h"

namespace rcfs::tools {

enum class Format { text, json, prometheus };

std::string_view name_of(PoolState state);
std::string_view name_of(MemberState state);
std::string name_of(PoolId id);

// `mountpoint` is empty for a pool that is not mounted.
std::string status_report(const PoolStatus& status, const std::string& mountpoint, Format format);
std::string status_text(const PoolStatus& status, const std::string& mountpoint);
std::string status_json(const PoolStatus& status, const std::string& mountpoint);
std::string status_metrics(const PoolStatus& status);

std::string creation_text(const PoolStatus& status);

std::string repair_text(const RepairOutcome& outcome);
std::string repair_json(const RepairOutcome& outcome);

std::string scrub_text(const ScrubOutcome& outcome);
std::string scrub_json(const ScrubOutcome& outcome);

}  // namespace rcfs::tools
