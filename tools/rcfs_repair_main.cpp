#include "rcfs/tools/program.h"

int main(int count, char** words) {
  return rcfs::tools::run_program({"rcfs-repair", rcfs::tools::parse_rcfs_repair},
                                  {words + 1, words + count});
}
