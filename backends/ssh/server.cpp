#include "rcfs/backends/ssh/server.h"

namespace rcfs {

Status serve(int /*input*/, int /*output*/, const ServeOptions& /*options*/) {
  return fail(std::errc::not_supported, "ssh:// backends are not supported");
}

}  // namespace rcfs
