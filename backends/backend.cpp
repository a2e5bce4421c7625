#include "rcfs/backends/backend.h"

#include "rcfs/backends/directory_backend.h"

namespace rcfs {
namespace {

// The "s3" of "s3://bucket", or nothing if the location is a path.
std::string_view scheme_of(std::string_view location) {
  const std::size_t end = location.find("://");
  return end != std::string_view::npos && location.find('/') > end ? location.substr(0, end) : "";
}

}  // namespace

Result<std::shared_ptr<Backend>> make_backend(const std::string& location) {
  if (location.empty())
    return fail(std::errc::invalid_argument, "a backend's path is empty; give a directory");
  if (location.contains('\0')) {
    return fail(std::errc::invalid_argument, "{}: a path cannot hold a zero byte", location);
  }
  if (const std::string_view scheme = scheme_of(location); !scheme.empty()) {
    return fail(std::errc::not_supported,
                "{}: {}:// backends are not supported; give the path of a directory", location, scheme);
  }
  return make_directory_backend(location);
}

}  // namespace rcfs
