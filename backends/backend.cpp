#include "rcfs/backends/backend.h"

#include "rcfs/backends/local_backend.h"
#include "rcfs/backends/s3/s3_backend.h"
#include "rcfs/backends/ssh/ssh_backend.h"
#include "rcfs/base/text.h"

namespace rcfs {
namespace {

// The "s3" of "S3://bucket", or nothing if the location is a path.
std::string scheme_of(std::string_view location) {
  const std::size_t end = location.find("://");
  const bool is_url = end != std::string_view::npos && location.find_first_of(":/") == end;
  return is_url ? lowercase(location.substr(0, end)) : "";
}

// "host:path", as scp has it, or a URL that has lost its colon or a slash.
bool is_mistyped_url(std::string_view path) {
  return path.substr(0, path.find('/')).contains(':') || path.starts_with("s3//") ||
         path.starts_with("ssh//");
}

}  // namespace

Pending<void> Backend::erase() {
  return Pending<void>::finished(
      fail(std::errc::not_supported, "{}: only a block device can be erased; empty it yourself", location()));
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): those that compute keep it
Pending<Buffer> Backend::compute(const ObjectName& /*name*/, std::string /*recipe*/, std::size_t /*size*/) {
  return Pending<Buffer>::finished(fail(std::errc::not_supported, "{}: it cannot compute", location()));
}

bool is_unanswered(const Error& error, Distance distance) {
  using enum std::errc;
  const std::errc code = error.code;
  if (distance == Distance::object_store)
    return code != no_such_file_or_directory && code != io_error && code != bad_message;
  return code == timed_out || code == not_connected || code == resource_unavailable_try_again;
}

bool is_path(std::string_view location) { return scheme_of(location).empty(); }

Result<std::shared_ptr<Backend>> make_backend(const std::string& location) {
  if (location.empty())
    return fail(std::errc::invalid_argument, "a backend's path is empty; give a directory");
  if (location.contains('\0')) {
    return fail(std::errc::invalid_argument, "{}: a path cannot hold a zero byte", location);
  }
  const std::string scheme = scheme_of(location);
  if (scheme.empty() && is_mistyped_url(location)) {
    return fail(
        std::errc::invalid_argument,
        "{}: write ssh://host/path for another machine, or s3://bucket/prefix. For a directory of this "
        "name, start with ./",
        location.contains('@') ? "a location with '@'" : location);
  }
  if (scheme.empty()) return make_local_backend(location);
  if (scheme == "s3") return make_s3_backend(location);
  if (scheme == "ssh") return make_ssh_backend(location);
  return fail(std::errc::not_supported,
              "{}: {}:// backends are not supported; give a directory, a block device, s3://bucket/prefix or "
              "ssh://host/path",
              location, scheme);
}

}  // namespace rcfs
