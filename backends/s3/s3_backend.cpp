#include "rcfs/backends/s3/s3_backend.h"

namespace rcfs {

Result<std::shared_ptr<Backend>> make_s3_backend(const std::string& location) {
  return fail(std::errc::not_supported, "{}: s3:// backends are not supported", location);
}

}  // namespace rcfs
