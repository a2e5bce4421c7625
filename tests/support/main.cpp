// The entry of every test program.
#include <gtest/gtest.h>
#include <sched.h>
#include <sys/mount.h>

int main(int count, char** words) {
  // A test that makes a mount namespace would copy the mounts of those that run beside it, and keep their
  // filesystems alive past an unmount. So each hides its own. Without the privilege, no test makes one.
  if (::unshare(CLONE_NEWNS) == 0) ::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr);
  ::testing::InitGoogleTest(&count, words);
  return RUN_ALL_TESTS();
}
