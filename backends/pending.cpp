#include "rcfs/backends/pending.h"

namespace rcfs {

std::unexpected<Error> fail_timed_out(std::string_view location) {
  if (location.empty()) return fail(std::errc::timed_out);
  return fail(std::errc::timed_out, "{}: no answer in time; check the disk and its connection", location);
}

}  // namespace rcfs
