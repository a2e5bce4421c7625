#include "rcfs/tools/console.h"

#include <syslog.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>

#include "rcfs/base/log.h"
#include "rcfs/base/text.h"

namespace rcfs::tools {
namespace {

int syslog_priority(Severity severity) {
  if (severity == Severity::notice) return LOG_NOTICE;
  return severity == Severity::warning ? LOG_WARNING : LOG_ERR;
}

}  // namespace

Status print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) return {};
  return fail_errno(errno, "cannot write to standard output");
}

void log_to_stderr(std::string program) {
  // A progress bar may stand on the line.
  const char* const erase = ::isatty(STDERR_FILENO) != 0 ? kEraseLine : "";
  set_log_sink([program = std::move(program), erase](Severity severity, std::string_view message) {
    const char* const kind = severity == Severity::warning ? "warning: " : "";
    std::fputs(fmt::format("{}{}: {}{}\n", erase, program, kind, message).c_str(), stderr);
  });
}

void log_to_syslog(std::string mountpoint) {
  ::openlog("rcfs", LOG_PID, LOG_DAEMON);
  set_log_sink([mountpoint = std::move(mountpoint)](Severity severity, std::string_view message) {
    ::syslog(syslog_priority(severity), "%s", fmt::format("{}: {}", printable(mountpoint), message).c_str());
  });
}

void log_error(const Error& error) { log_event(Severity::error, describe(error)); }

void log_warnings(const std::vector<std::string>& warnings) {
  for (const std::string& warning : warnings) log_event(Severity::warning, warning);
}

}  // namespace rcfs::tools
