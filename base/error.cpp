#include "rcfs/base/error.h"

#include <cstdlib>

#include "rcfs/base/log.h"

namespace rcfs {

std::unexpected<Error> fail_errno(int error_number, std::string_view what) {
  return fail(static_cast<std::errc>(error_number), "{}: {}", what,
              std::generic_category().message(error_number));
}

std::string describe(const Error& error) {
  return error.message.empty() ? std::make_error_code(error.code).message() : error.message;
}

std::string cause_at(const std::string& place, const Error& error) {
  const std::string text = describe(error);
  const std::string subject = place + ": ";
  return text.starts_with(subject) ? text.substr(subject.size()) : text;
}

void detail::check_failed(const char* condition, const char* file, int line) {
  log_event(Severity::error, fmt::format("internal error at {}:{}: {} does not hold", file, line, condition));
  std::abort();
}

}  // namespace rcfs
