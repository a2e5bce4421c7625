// The helpers of mount(8), umount(8) and systemd are symbolic links to this program.
#include <filesystem>

#include "rcfs/tools/program.h"

namespace rcfs::tools {
namespace {

Program program_named(const std::string& name) {
  if (name == "mount.rcfs" || name == "mount.fuse.rcfs")
    return {"mount.rcfs", parse_mount_helper, ExitCode::failed};
  if (name == "umount.fuse.rcfs") return {"umount.fuse.rcfs", parse_unmount_helper, ExitCode::failed};
  if (name == "rcfs-fstab-generator") return {"rcfs-fstab-generator", parse_generator};
  return {"rcfs", parse_rcfs};
}

}  // namespace
}  // namespace rcfs::tools

int main(int count, char** words) {
  const std::string name = std::filesystem::path(words[0]).filename();
  return rcfs::tools::run_program(rcfs::tools::program_named(name), {words + 1, words + count});
}
