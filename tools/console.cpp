#include "rcfs/tools/console.h"

#include <syslog.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <mutex>

#include "rcfs/base/text.h"

namespace rcfs::tools {
namespace {

struct Taps {
  std::mutex mutex;
  std::vector<const LogSink*> listeners;
};

// Never destroyed, like the log itself.
Taps& the_taps() {
  static Taps& taps = *new Taps;
  return taps;
}

void log_to(LogSink sink) {
  set_log_sink([sink = std::move(sink)](Severity severity, std::string_view message) {
    sink(severity, message);
    const std::scoped_lock lock(the_taps().mutex);
    for (const LogSink* listener : the_taps().listeners) (*listener)(severity, message);
  });
}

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
  log_to([program = std::move(program), erase](Severity severity, std::string_view message) {
    const char* const kind = severity == Severity::warning ? "warning: " : "";
    std::fputs(fmt::format("{}{}: {}{}\n", erase, program, kind, message).c_str(), stderr);
  });
}

void log_to_syslog(std::string mountpoint) {
  ::openlog("rcfs", LOG_PID, LOG_DAEMON);
  log_to([mountpoint = std::move(mountpoint)](Severity severity, std::string_view message) {
    ::syslog(syslog_priority(severity), "%s", fmt::format("{}: {}", printable(mountpoint), message).c_str());
  });
}

LogTap::LogTap(LogSink listener) : listener_(std::move(listener)) {
  const std::scoped_lock lock(the_taps().mutex);
  the_taps().listeners.push_back(&listener_);
}

LogTap::~LogTap() {
  const std::scoped_lock lock(the_taps().mutex);
  std::erase(the_taps().listeners, &listener_);
}

void log_error(const Error& error) { log_event(Severity::error, describe(error)); }

void log_warnings(const std::vector<std::string>& warnings) {
  for (const std::string& warning : warnings) log_event(Severity::warning, warning);
}

}  // namespace rcfs::tools
