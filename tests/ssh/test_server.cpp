// `rcfs serve` for tests. It passes over ssh's options, so that it can stand in for ssh too.
//
//   rcfs_test_server [--lie] ...      with --lie, one bit of each sum is wrong
#include <unistd.h>

#include "rcfs/backends/ssh/server.h"
#include "rcfs/base/log.h"
#include "rcfs/fs/pool/stripes/recipe.h"

int main(int count, char** words) {
  using namespace rcfs;
  const bool lies = count > 1 && words[1] == std::string_view("--lie");
  const auto follow = [&](Backend& backend, const ObjectName& name, std::string_view recipe) {
    Result<Buffer> sums = follow_recipe(backend, name, recipe);
    if (sums && lies) sums->bytes().back() ^= std::byte{1};
    return sums;
  };
  const Status served = serve(STDIN_FILENO, STDOUT_FILENO, {{}, follow});
  if (!served) log_event(Severity::error, describe(served.error()));
  return served ? 0 : 1;
}
