#include "rcfs/backends/local_backend.h"

#include "rcfs/backends/directory/directory_backend.h"

namespace rcfs {

std::vector<std::string> find_labelled_devices() { return {}; }

Result<std::shared_ptr<Backend>> make_local_backend(const std::string& location) {
  return make_directory_backend(location);
}

}  // namespace rcfs
