#include "rcfs/base/log.h"

#include <cstdio>
#include <mutex>
#include <utility>

#include "rcfs/base/text.h"

namespace rcfs {
namespace {

struct Log {
  std::mutex mutex;
  LogSink sink;
};

// Never destroyed: a thread stuck on a hung disk may outlive main.
Log& the_log() {
  static Log& log = *new Log;
  return log;
}

}  // namespace

LogSink set_log_sink(LogSink sink) {
  const std::scoped_lock lock(the_log().mutex);
  return std::exchange(the_log().sink, std::move(sink));
}

void log_event(Severity severity, std::string_view message) {
  const std::string text = printable(message);
  const std::scoped_lock lock(the_log().mutex);
  if (the_log().sink) {
    the_log().sink(severity, text);
  } else {
    std::fprintf(stderr, "rcfs: %s%s\n", severity == Severity::warning ? "warning: " : "", text.c_str());
  }
}

}  // namespace rcfs
