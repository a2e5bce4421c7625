// The generator that systemd runs at boot and at each reload.
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "rcfs/tools/commands.h"
#include "rcfs/tools/fstab/drop_ins.h"

namespace rcfs::tools {

Result<ExitCode> run(const GeneratorCommand& command) {
  // As systemd's own generator.
  const char* const table = std::getenv("SYSTEMD_FSTAB");
  const std::vector<fstab::Line> lines = RCFS_TRY(fstab::read_lines(table != nullptr ? table : "/etc/fstab"));
  for (const fstab::DropIn& drop_in : fstab::drop_ins_for(lines)) {
    const std::filesystem::path folder = std::filesystem::path(command.directory) / (drop_in.unit + ".d");
    std::error_code shows_below;
    std::filesystem::create_directory(folder, shows_below);
    std::ofstream file(folder / "50-rcfs.conf");
    file << "# Made from fstab by rcfs-fstab-generator\n" << drop_in.text << std::flush;
    if (!file) return fail_errno(errno, fmt::format("cannot write in {}", folder.string()));
  }
  return ExitCode::ok;
}

}  // namespace rcfs::tools
