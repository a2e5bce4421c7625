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
void log_to_syslog(std::string mountpoint);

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
