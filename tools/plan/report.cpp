#include "rcfs/tools/plan/report.h"

#include <nlohmann/json.hpp>

#include <algorithm>
#include <cmath>
#include <map>

#include "rcfs/base/text.h"
#include "rcfs/tools/report/code_json.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools::plan {
namespace {

using Json = nlohmann::ordered_json;
using Seconds = std::chrono::duration<double>;

// The limits on disks and on f keep every product below 2^64.
template <typename Number>
std::uint64_t scaled(Number bytes, double factor) {
  return static_cast<std::uint64_t>(std::round(static_cast<double>(bytes) * factor));
}

std::string create_command(const codec::CodeSpec& code) {
  std::string command = "rcfs create";
  for (const std::string& option : create_options(code)) command += ' ' + option;
  return command + " BACKEND...";
}

// A paragraph, broken at spaces.
std::string wrapped(std::string_view text) {
  constexpr std::size_t kWidth = 100;
  std::string lines;
  while (text.size() > kWidth) {
    const std::size_t space = text.rfind(' ', kWidth);
    if (space == std::string_view::npos) break;
    lines += fmt::format("{}\n", text.substr(0, space));
    text.remove_prefix(space + 1);
  }
  return fmt::format("{}{}\n", lines, text);
}

std::string disks_text(const Request& request) {
  std::map<std::uint64_t, unsigned, std::greater<>> counts;
  for (const std::uint64_t size : request.disks) ++counts[size];
  std::string text;
  for (const auto& [size, count] : counts) {
    text += fmt::format("{}{} of {}", text.empty() ? "" : ", ", count, format_size(size));
  }
  return request.sizes_assumed ? text + " (1 TB is assumed)" : text;
}

std::string churn_text(const Request& request, const Answer& answer) {
  std::string text = fmt::format("f = {:.3g} fail a day, a = {:.6g} are up", answer.churn.failure_rate,
                                 answer.churn.availability);
  if (request.trace) return fmt::format("{} (the {} trace)", text, request.trace->title);
  if (const std::optional<Estimate>& log = answer.estimate) {
    return fmt::format(
        "{}\nlog      {} over {}; {} after a timeout of {}\n         least available: {}, {:.4g}", text,
        count_of(log->nodes, "node"), format_duration(log->length), count_of(log->failures, "failure"),
        format_duration(log->timeout), printable(log->least_available_node), log->least_availability);
  }
  if (request.failure_rate) return request.availability ? text : text + " (a is assumed)";
  return text + (request.availability ? " (f is assumed)" : " (assumed; see -f, -a, --trace and --log)");
}

std::string premises_text(const Request& request, const Answer& answer) {
  return fmt::format(
      "disks    {}; any {} may be lost\nspeeds   disk {}/s, link {}; helpers send {}\nchurn    {}\n",
      disks_text(request), answer.comparison.n - answer.comparison.k, format_size(request.disk_speed),
      request.link_speed ? format_size(*request.link_speed) + "/s" : "unlimited",
      request.helpers_combine ? "what they have combined" : "all that they read",
      churn_text(request, answer));
}

std::string table_text(const Answer& answer) {
  const std::vector<Row>& rows = answer.comparison.rows;
  std::size_t width = 0;
  for (const Row& row : rows) width = std::max(width, describe(row.code).size());
  constexpr std::string_view kRow = "{:1} {:<{}}  {:>8}  {:>6}  {:>8}  {:>8}  {:>11}  {:>8}  {:>8}\n";
  std::string text = fmt::format(kRow, "", "", width, "USABLE", "STORED", "REBUILD", "REBUILD", "REBUILD",
                                 "UNAVAIL-", "UPKEEP");
  text +=
      fmt::format(kRow, "", "CODE", width, "SPACE", "A BYTE", "READS", "SENDS", "TIME", "ABILITY", "A DAY");
  for (const Row& row : rows) {
    text += fmt::format(kRow, &row == &rows[answer.recommendation.row] ? "*" : "", describe(row.code), width,
                        format_size(row.usable_bytes), fmt::format("{:.2f}", row.costs.stored_per_byte),
                        format_size(scaled(row.rebuilt_bytes, row.costs.read_per_byte_rebuilt)),
                        format_size(scaled(row.rebuilt_bytes, row.costs.sent_per_byte_rebuilt)),
                        format_duration(Seconds(row.rebuild_seconds())),
                        fmt::format("{:.1e}", row.unavailability),
                        format_size(scaled(row.rebuilt_per_day, row.link_load)));
  }
  return text;
}

Json row_json(const Row& row) {
  const auto [stored, read, sent] = row.costs;
  return {{"code", code_json(row.code)},
          {"create_options", create_options(row.code)},
          {"stored_per_byte", stored},
          {"usable_bytes", row.usable_bytes},
          {"read_per_byte_rebuilt", read},
          {"sent_per_byte_rebuilt", sent},
          {"bytes_rebuilt", row.rebuilt_bytes},
          {"bytes_read", scaled(row.rebuilt_bytes, read)},
          {"bytes_sent", scaled(row.rebuilt_bytes, sent)},
          {"rebuild_seconds", row.rebuild_seconds()},
          {"rebuild_limited_by", row.link_is_limit ? "link" : "disk"},
          {"unavailability", row.unavailability},
          {"upkeep_bytes_read_per_day", scaled(row.rebuilt_per_day, read)},
          {"upkeep_bytes_sent_per_day", scaled(row.rebuilt_per_day, sent)}};
}

Json log_json(const Estimate& log) {
  return {{"nodes", log.nodes},
          {"seconds", log.length.count()},
          {"timeout_seconds", log.timeout.count()},
          {"failures", log.failures},
          {"least_available",
           {{"node", printable(log.least_available_node)}, {"availability", log.least_availability}}}};
}

}  // namespace

std::string answer_text(const Request& request, const Answer& answer) {
  std::string text = premises_text(request, answer) + '\n' + table_text(answer) + '\n';
  text += wrapped(
      fmt::format("The pool is full, and a rebuild is of its fullest disk. {}",
                  request.helpers_combine
                      ? "Time and upkeep follow what is sent."
                      : "Only helpers that combine send less than they read, and directories cannot, so "
                        "time and upkeep follow what is read."));
  for (const Refusal& refusal : answer.comparison.refusals)
    text += wrapped("Left out: " + refusal.reason + '.');
  const codec::CodeSpec& code = answer.comparison.rows[answer.recommendation.row].code;
  return fmt::format(
      "{}\n{}\nWith a directory on each of the {} disks for BACKEND, run:\n  {}\n", text,
      wrapped(fmt::format("Recommended: {}. {}", describe(code), answer.recommendation.reason)),
      request.disks.size(), create_command(code));
}

std::string answer_json(const Request& request, const Answer& answer) {
  const Comparison& comparison = answer.comparison;
  Json rows = Json::array();
  for (const Row& row : comparison.rows) rows.push_back(row_json(row));
  Json refused = Json::array();
  for (const auto& [kind, reason] : comparison.refusals)
    refused.push_back({{"kind", name_of(kind)}, {"reason", reason}});
  const codec::CodeSpec& code = comparison.rows[answer.recommendation.row].code;
  const Json object{{"disk_bytes", request.disks},
                    {"losses", comparison.n - comparison.k},
                    {"disk_bytes_per_second", request.disk_speed},
                    {"link_bytes_per_second", request.link_speed ? Json(*request.link_speed) : Json()},
                    {"helpers_combine", request.helpers_combine},
                    {"failure_rate_per_day", answer.churn.failure_rate},
                    {"availability", answer.churn.availability},
                    {"trace", request.trace ? Json(request.trace->name) : Json()},
                    {"log", answer.estimate ? log_json(*answer.estimate) : Json()},
                    {"rows", rows},
                    {"refused", refused},
                    {"recommendation",
                     {{"row", answer.recommendation.row},
                      {"code", code_json(code)},
                      {"reason", answer.recommendation.reason},
                      {"command", create_command(code)}}}};
  return object.dump(2) + "\n";
}

}  // namespace rcfs::tools::plan
