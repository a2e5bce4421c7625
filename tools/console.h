// Where the programs' words go.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "rcfs/base/error.h"
#include "rcfs/base/log.h"

namespace rcfs::tools {

inline constexpr const char* kEraseLine = "\r\033[K";

// Writes to stdout, and fails if the text does not get there.
Status print(std::string_view text);

void log_to_stderr(std::string program);

// Whether systemd has connected stderr to the journal, which syslog leads to as well.
bool stderr_is_journal();

// While it exists, events go to syslog, and also where they went before, unless that is the journal.
class DaemonLog {
 public:
  explicit DaemonLog(std::string mountpoint);
  ~DaemonLog();
  DaemonLog(const DaemonLog&) = delete;
  DaemonLog& operator=(const DaemonLog&) = delete;

  // Closes syslog's descriptor until the next event. It must precede the closing of unknown descriptors.
  static void disconnect();
  // For good: events go to syslog alone.
  void detach();

 private:
  LogSink to_syslog_;
  LogSink earlier_;  // empty once detached
};

// While it exists, the listener too gets each event that goes to stderr or syslog. It must not wait, or log.
class LogTap {
 public:
  explicit LogTap(LogSink listener);
  ~LogTap();
  LogTap(const LogTap&) = delete;
  LogTap& operator=(const LogTap&) = delete;

 private:
  const LogSink listener_;
};

void log_error(const Error& error);
void log_warnings(const std::vector<std::string>& warnings);

}  // namespace rcfs::tools
