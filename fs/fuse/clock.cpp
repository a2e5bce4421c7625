#include <fcntl.h>
#include <sys/stat.h>

#include <array>

#include "rcfs/base/file_descriptor.h"
#include "rcfs/fs/fuse/operations.h"
#include "rcfs/fs/fuse/session.h"

namespace rcfs::fuse {
namespace {

// Empty if there is none to be had.
FileDescriptor make_pipe_end() {
  std::array ends{-1, -1};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return {};
  const FileDescriptor other(ends[1]);
  return FileDescriptor(ends[0]);
}

}  // namespace

// Since Linux 6.13 that clock lies anywhere between the coarse clock and the fine one, and no call reads it.
// So the kernel is made to stamp a pipe.
Timestamp kernel_time() {
  static const FileDescriptor pipe = make_pipe_end();
  struct stat stamped = {};
  if (::futimens(pipe.get(), nullptr) != 0 || ::fstat(pipe.get(), &stamped) != 0) {
    ::clock_gettime(CLOCK_REALTIME_COARSE, &stamped.st_mtim);
  }
  return to_timestamp(stamped.st_mtim);
}

}  // namespace rcfs::fuse
