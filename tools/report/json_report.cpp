// Results for scripts.
#include <nlohmann/json.hpp>

#include "rcfs/base/text.h"
#include "rcfs/tools/report/advice.h"
#include "rcfs/tools/report/code_json.h"
#include "rcfs/tools/report/report.h"

namespace rcfs::tools {
namespace {

using Json = nlohmann::ordered_json;

Json text_or_null(const std::string& bytes) { return bytes.empty() ? Json() : Json(printable(bytes)); }

Json texts(const std::vector<std::string>& list) {
  Json array = Json::array();
  for (const std::string& bytes : list) array.push_back(printable(bytes));
  return array;
}

std::string finish(Json object, const PoolStatus& status, const std::string& mountpoint) {
  const std::optional<Advice> advice = next_step(status, mountpoint);
  object["next_command"] = advice ? Json(advice->command) : Json();
  return object.dump(2) + "\n";
}

std::string finish(Json object, const Aftermath& after) {
  object["damaged_files"] = texts(after.damaged_files);
  object["state"] = name_of(after.status.state);
  return finish(std::move(object), after.status, after.mountpoint);
}

Json job_status_json(const JobStatus& job) {
  const std::optional<std::uint64_t> left = seconds_left(job);
  return {{"kind", name_of(job.kind)},
          {"running", job.running},
          {"unaided", job.unaided},
          {"done_bytes", job.progress.done_bytes},
          {"total_bytes", job.progress.total_bytes},
          {"seconds", job.elapsed.count()},
          {"bytes_per_second", static_cast<std::uint64_t>(rate_of(job))},
          {"seconds_left", left ? Json(*left) : Json()},
          {"problem", text_or_null(job.problem)}};
}

}  // namespace

std::string status_json(const PoolStatus& status, const std::string& mountpoint) {
  Json backends = Json::array();
  for (const MemberStatus& member : status.members) {
    backends.push_back({{"id", member.id.value},
                        {"path", printable(member.path)},
                        {"state", name_of(member.state)},
                        {"leaving", member.leaving},
                        {"used_bytes", member.used_bytes},
                        {"free_bytes", member.free_bytes},
                        {"errors", member.errors},
                        {"problem", text_or_null(member.problem)},
                        {"spared_in_seconds", member.spared_in ? Json(member.spared_in->count()) : Json()}});
  }
  return finish({{"pool", name_of(status.id)},
                 {"state", name_of(status.state)},
                 {"tolerates", status.tolerates},
                 {"code", code_json(status.code)},
                 {"capacity_bytes", status.usage.capacity},
                 {"used_bytes", status.usage.used},
                 {"free_bytes", status.usage.free},
                 {"bytes_to_recode", status.bytes_to_recode},
                 {"rebalance_gain_bytes", status.gain_from_rebalance},
                 {"mountpoint", text_or_null(mountpoint)},
                 {"writable", status.writable},
                 {"backends", backends},
                 {"job", status.job ? job_status_json(*status.job) : Json()},
                 {"warnings", texts(status.warnings)}},
                status, mountpoint);
}

std::string job_json(const ReshapeOutcome& outcome) {
  const JobReport& report = outcome.report;
  Json helpers = Json::array();
  for (const JobReport::Helper& helper : report.helpers) {
    helpers.push_back({{"path", printable(helper.path)}, {"bytes_read", helper.bytes_read}});
  }
  Json erased = Json::array();
  for (const JobReport::Newcomer& newcomer : report.newcomers) {
    if (!newcomer.erased.empty())
      erased.push_back({{"path", printable(newcomer.path)}, {"held", printable(newcomer.erased)}});
  }
  return finish({{"job", name_of(outcome.kind)},
                 {"dry_run", outcome.dry_run},
                 {"code", code_json(outcome.code)},
                 {"bytes_rebuilt", report.bytes_rebuilt},
                 {"bytes_copied", report.bytes_copied},
                 {"bytes_recoded", report.bytes_recoded},
                 {"bytes_read", report.bytes_read},
                 {"bytes_sent", report.bytes_sent},
                 {"bound_bytes", report.bound_bytes},
                 {"rs_bytes", report.rs_bytes},
                 {"helpers", helpers},
                 {"erased", erased},
                 {"seconds", outcome.duration.count()}},
                outcome.after);
}

std::string job_json(const ScrubOutcome& outcome) {
  const ScrubReport& report = outcome.report;
  return finish({{"job", name_of(JobKind::scrub)},
                 {"bytes_checked", report.bytes_checked},
                 {"errors_found", report.errors_found},
                 {"errors_mended", report.errors_mended},
                 {"resumed", report.resumed},
                 {"tree_problems", texts(outcome.tree_problems)}},
                outcome.after);
}

std::string start_json(const JobRequest& request) {
  return Json{{"job", name_of(request.kind)}, {"background", true}}.dump(2) + "\n";
}

std::string cancel_json(std::optional<JobKind> cancelled) {
  return Json{{"cancelled", cancelled ? Json(name_of(*cancelled)) : Json()}}.dump(2) + "\n";
}

}  // namespace rcfs::tools
