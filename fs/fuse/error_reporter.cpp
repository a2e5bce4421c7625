#include "rcfs/fs/fuse/error_reporter.h"

#include <cerrno>

#include "rcfs/base/log.h"

namespace rcfs::fuse {

ErrorReporter::~ErrorReporter() { end_period(); }

int ErrorReporter::report(const Error& error, Clock::time_point now) {
  const bool refusal = error.code == std::errc::no_space_on_device ||
                       error.code == std::errc::read_only_file_system ||
                       (error.message.empty() && error.code != std::errc::io_error);
  if (refusal) return static_cast<int>(error.code);
  log(describe(error), now);
  // A backend's own code must not pass: ENOENT would deny that a file exists, and ENOSYS would disable fsync.
  return EIO;
}

void ErrorReporter::log(std::string_view fault, Clock::time_point now) {
  const std::scoped_lock lock(mutex_);
  if (now >= period_end_) {
    end_period();
    period_end_ = now + kPeriod;
  }
  if (++faults_in_period_ <= kLinesInPeriod) log_event(Severity::error, fault);
}

void ErrorReporter::end_period() {
  if (faults_in_period_ > kLinesInPeriod) {
    log_event(Severity::error,
              fmt::format("{} more I/O errors were not logged", faults_in_period_ - kLinesInPeriod));
  }
  faults_in_period_ = 0;
}

}  // namespace rcfs::fuse
