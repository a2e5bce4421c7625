#include "rcfs/backends/ssh/ssh_backend.h"

namespace rcfs {

Result<std::shared_ptr<Backend>> make_ssh_backend(const std::string& location) {
  return fail(std::errc::not_supported, "{}: ssh:// backends are not supported", location);
}

}  // namespace rcfs
