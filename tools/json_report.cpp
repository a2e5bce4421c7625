// Results for scripts.
#include <nlohmann/json.hpp>

#include "rcfs/base/text.h"
#include "rcfs/tools/advice.h"
#include "rcfs/tools/report.h"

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
  return finish(std::move(object), after.status, {});
}

}  // namespace

std::string status_json(const PoolStatus& status, const std::string& mountpoint) {
  Json backends = Json::array();
  for (const MemberStatus& member : status.members) {
    backends.push_back({{"id", member.id.value},
                        {"path", printable(member.path)},
                        {"state", name_of(member.state)},
                        {"used_bytes", member.used_bytes},
                        {"errors", member.errors},
                        {"problem", text_or_null(member.problem)}});
  }
  const codec::CodeSpec& code = status.code;
  return finish({{"pool", name_of(status.id)},
                 {"state", name_of(status.state)},
                 {"tolerates", status.tolerates},
                 {"code", {{"kind", name_of(code.kind)}, {"n", code.n}, {"k", code.k}, {"d", code.d}}},
                 {"capacity_bytes", status.usage.capacity},
                 {"used_bytes", status.usage.used},
                 {"free_bytes", status.usage.free},
                 {"mountpoint", text_or_null(mountpoint)},
                 {"writable", status.writable},
                 {"backends", backends},
                 {"warnings", texts(status.warnings)}},
                status, mountpoint);
}

std::string repair_json(const RepairOutcome& outcome) {
  const JobReport& report = outcome.report;
  Json helpers = Json::array();
  for (const JobReport::Helper& helper : report.helpers) {
    helpers.push_back({{"path", printable(helper.path)}, {"bytes_read", helper.bytes_read}});
  }
  return finish({{"dry_run", outcome.dry_run},
                 {"bytes_rebuilt", report.bytes_rebuilt},
                 {"bytes_read", report.bytes_read},
                 {"bytes_sent", report.bytes_sent},
                 {"bound_bytes", report.bound_bytes},
                 {"rs_bytes", report.rs_bytes},
                 {"helpers", helpers},
                 {"seconds", outcome.duration.count()}},
                outcome.after);
}

std::string scrub_json(const ScrubOutcome& outcome) {
  const ScrubReport& report = outcome.report;
  return finish({{"bytes_checked", report.bytes_checked},
                 {"errors_found", report.errors_found},
                 {"errors_mended", report.errors_mended},
                 {"resumed", report.resumed},
                 {"tree_problems", texts(outcome.tree_problems)}},
                outcome.after);
}

}  // namespace rcfs::tools
