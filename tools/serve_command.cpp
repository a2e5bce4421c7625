// `rcfs serve`.
#include <unistd.h>

#include "rcfs/backends/ssh/server.h"
#include "rcfs/fs/pool/stripes/recipe.h"
#include "rcfs/tools/commands.h"

namespace rcfs::tools {

Result<ExitCode> run(const ServeCommand& command) {
  if (::isatty(STDIN_FILENO) != 0) {
    return fail(kWrongUsage,
                "ssh runs this for a backend named ssh://host/path; it is of no use in a terminal");
  }
  RCFS_TRY(serve(STDIN_FILENO, STDOUT_FILENO, {command.restrict_to, follow_recipe}));
  return ExitCode::ok;
}

}  // namespace rcfs::tools
