// `rcfs plan`, and all the I/O that it does.
#include <fcntl.h>

#include <cerrno>
#include <filesystem>

#include "rcfs/base/file_descriptor.h"
#include "rcfs/base/text.h"
#include "rcfs/tools/commands.h"
#include "rcfs/tools/console.h"
#include "rcfs/tools/plan/report.h"

namespace rcfs::tools::plan {
namespace {

// Disks in one machine: 2% fail in a year, and each is out of reach for nine hours of it.
constexpr codec::Churn kAssumedChurn{0.02 / 365, 0.999};

Result<std::string> read_log(const std::string& path) {
  const FileDescriptor file(path == "-" ? ::dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) return fail_errno(errno, "cannot open it");
  std::string bytes;
  std::string piece(64 * kKiB, '\0');
  while (const ssize_t count = ::read(file.get(), piece.data(), piece.size())) {
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return fail_errno(errno, "cannot read it");
    bytes.append(piece, 0, static_cast<std::size_t>(count));
    if (bytes.size() > kLargestLog) {
      return fail(std::errc::file_too_large,
                  "the limit for a log is {}; keep only the lines where a state changes",
                  format_size(kLargestLog));
    }
  }
  return bytes;
}

Result<Estimate> estimate_from_log(const Request& request) {
  const UptimeLog log = RCFS_TRY(parse_uptime_log(RCFS_TRY(read_log(request.log)), request.dates));
  return estimate_churn(log, request.timeout.value_or(std::chrono::days(1)));
}

Result<Answer> find_answer(const Request& request) {
  Answer answer;
  answer.churn = {request.failure_rate.value_or(kAssumedChurn.failure_rate),
                  request.availability.value_or(kAssumedChurn.availability)};
  if (request.trace) answer.churn = request.trace->churn;
  if (!request.log.empty()) {
    const Result<Estimate> estimate = estimate_from_log(request);
    if (!estimate)
      return fail(estimate.error().code, "{}: {}", printable(request.log), describe(estimate.error()));
    answer.estimate = *estimate;
    answer.churn = estimate->churn;
  }
  answer.comparison = RCFS_TRY(compare_codes(request, answer.churn));
  answer.recommendation = recommend(request, answer.comparison);
  return answer;
}

Status write_file(const std::string& path, std::string_view bytes) {
  const std::string what = "cannot write " + printable(path);
  const FileDescriptor file(::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666));
  if (!file) return fail_errno(errno, what);
  while (!bytes.empty()) {
    const ssize_t count = ::write(file.get(), bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) return fail_errno(errno, what);
    if (count > 0) bytes.remove_prefix(static_cast<std::size_t>(count));
  }
  return {};
}

Result<std::string> output_for(const Request& request) {
  if (std::error_code absent; std::filesystem::equivalent(request.log, request.svg, absent)) {
    return fail(kWrongUsage, "--svg would overwrite the log, {}", printable(request.log));
  }
  const Answer answer = RCFS_TRY(find_answer(request));
  if (request.svg == "-") return answer_svg(request, answer);
  if (!request.svg.empty()) RCFS_TRY(write_file(request.svg, RCFS_TRY(answer_svg(request, answer))));
  return request.json ? answer_json(request, answer) : answer_text(request, answer);
}

}  // namespace
}  // namespace rcfs::tools::plan

namespace rcfs::tools {

Result<ExitCode> run(const PlanCommand& command) {
  return run(PrintCommand{RCFS_TRY(plan::output_for(command.request))});
}

}  // namespace rcfs::tools
