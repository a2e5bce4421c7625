// A pool with default options, and a shell in which to use it.
#pragma once

#include <string>

#include "rcfs/tests/incidents/checked_pool.h"

namespace rcfs::test {

// Runs a bash script in the pool's scratch directory, which is also its HOME, and yields its output. The pool
// is at $POOL, RCFS_TEST_SCALE is in $SCALE, and "scripts/" is on the PATH. Throws, with a trace of the
// script, if one of its commands fails. Whatever the script leaves running is killed.
std::string shell(const TestPool& pool, const std::string& script);

class Workbench : public ::testing::Test {
 protected:
  Workbench();

  std::string shell(const std::string& script) const { return test::shell(pool, script); }

  // Mounts without a backend that holds file data, so that reading takes decoding.
  void mount_degraded();
  void remount_degraded();

  CheckedPool pool;
};

}  // namespace rcfs::test
