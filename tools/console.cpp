#include "rcfs/tools/console.h"

#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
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

LogSink tapped(LogSink sink) {
  return [sink = std::move(sink)](Severity severity, std::string_view message) {
    sink(severity, message);
    const std::scoped_lock lock(the_taps().mutex);
    for (const LogSink* listener : the_taps().listeners) (*listener)(severity, message);
  };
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
  set_log_sink(tapped([program = std::move(program), erase](Severity severity, std::string_view message) {
    const char* const kind = severity == Severity::warning ? "warning: " : "";
    std::fputs(fmt::format("{}{}: {}{}\n", erase, program, kind, message).c_str(), stderr);
  }));
}

// The variable is inherited, also by programs whose stderr has been redirected since.
bool stderr_is_journal() {
  const char* const journal = std::getenv("JOURNAL_STREAM");
  struct stat stream = {};
  return journal != nullptr && ::fstat(STDERR_FILENO, &stream) == 0 &&
         fmt::format("{}:{}", stream.st_dev, stream.st_ino) == journal;
}

DaemonLog::DaemonLog(std::string mountpoint)
    : to_syslog_([mountpoint = std::move(mountpoint)](Severity severity, std::string_view message) {
        ::syslog(syslog_priority(severity), "%s",
                 fmt::format("{}: {}", printable(mountpoint), message).c_str());
      }),
      earlier_(set_log_sink(tapped(to_syslog_))) {
  disconnect();
  if (!earlier_ || stderr_is_journal()) return;
  set_log_sink([to_syslog = to_syslog_, earlier = earlier_](Severity severity, std::string_view message) {
    to_syslog(severity, message);
    earlier(severity, message);
  });
}

DaemonLog::~DaemonLog() {
  if (earlier_) set_log_sink(std::move(earlier_));
}

void DaemonLog::disconnect() {
  ::closelog();
  ::openlog("rcfs", LOG_PID, LOG_DAEMON);
}

void DaemonLog::detach() {
  earlier_ = nullptr;
  set_log_sink(tapped(to_syslog_));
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
