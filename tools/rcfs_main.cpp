#include "rcfs/tools/program.h"

int main(int count, char** words) {
  return rcfs::tools::run_program("rcfs", rcfs::tools::parse_rcfs, {words + 1, words + count});
}
