// A pool that a test drives through the real programs.
#pragma once

#include <gtest/gtest.h>

#include <deque>
#include <functional>
#include <initializer_list>
#include <optional>
#include <string>
#include <vector>

#include "rcfs/base/error.h"
#include "rcfs/codec/code_spec.h"
#include "rcfs/tests/device/loop_device.h"
#include "rcfs/tests/mount/files.h"
#include "rcfs/tests/mount/json.h"
#include "rcfs/tests/support/process.h"
#include "rcfs/tests/support/scratch_directory.h"

namespace rcfs::test {

// The words of a command, from any mix of strings, paths and lists of them.
struct Words {
  Words() = default;
  Words(const char* word) : list{word} {}
  Words(const std::string& word) : list{word} {}
  Words(const Path& word) : list{word} {}
  Words(const Paths& words) : list(words.begin(), words.end()) {}
  Words(std::initializer_list<Words> parts);

  std::vector<std::string> list;
};

extern const Path kRcfs;
extern const Path kRcfsRepair;

inline constexpr codec::CodeSpec kDefaultCode{codec::CodeKind::msr, 6, 4, 5};

// Passes if the program ended with `status` and its stderr holds each of `texts`.
::testing::AssertionResult exited(const ProcessResult& result, int status, const Words& texts = {});

::testing::AssertionResult holds(const std::string& text, const Words& parts);

// Polls for up to half a minute.
::testing::AssertionResult eventually(const std::function<bool()>& condition);

// The destructor kills the daemons that this object's commands started, and removes its mount. Calls that
// yield no ProcessResult throw if the program fails.
class TestPool {
 public:
  // The backends are directories of its own, which do not exist yet. With RCFS_TEST_BARE=1 they are empty
  // loop devices.
  explicit TestPool(std::size_t backend_count = 6);
  explicit TestPool(Paths paths);
  ~TestPool();
  TestPool(const TestPool&) = delete;
  TestPool& operator=(const TestPool&) = delete;

  Paths backends;          // those that `create`, `mount` and `status` name
  Words launcher;          // goes before each command
  ProcessOptions options;  // for each command
  Path programs = kRcfs.parent_path();

  [[nodiscard]] const Path& scratch() const { return scratch_.path(); }
  [[nodiscard]] const Path& mountpoint() const { return mountpoint_; }
  Path operator/(const Path& name) const { return mountpoint_ / name; }

  // For a test of what only a directory has. Makes the backends directories, even with RCFS_TEST_BARE.
  void use_directories();

  ProcessResult run(const Words& command);
  ProcessResult rcfs(const Words& arguments) { return run({programs / "rcfs", arguments}); }
  ProcessResult repair(const Words& arguments) { return run({programs / "rcfs-repair", arguments}); }

  void create(const Words& arguments = {});
  // With fragments of 256 KiB, so that a few megabytes span many stripes.
  void create_small(const codec::CodeSpec& code = kDefaultCode);
  void mount(const std::string& mount_options = "defaults");
  void unmount();
  void remount(const std::string& mount_options = "defaults");
  // Mounts, writes, and unmounts.
  void fill(const FileSet& files);
  // Through a read-only mount of its own, without the backends at these indexes.
  ::testing::AssertionResult serves(const FileSet& files, const std::vector<std::size_t>& without = {});
  Json status();

  // Deletes the backend and all that it holds. A device is left empty.
  void destroy(std::size_t index) const;
  // Moves it out of the way, and back.
  void unplug(std::size_t index) const;
  void plug(std::size_t index) const;

  // As the mount table has it, whether or not the daemon lives.
  [[nodiscard]] bool mounted() const;

  // These are about the daemon that was started last.
  [[nodiscard]] pid_t daemon() const { return daemons_.at(daemons_.size() - 1); }
  // Waits for its end, and yields its exit status, or 128 plus the signal that ended it.
  int await_daemon();
  int signal_daemon(int number);

 private:
  void must_run_rcfs(const Words& arguments);

  ScratchDirectory scratch_;
  Path mountpoint_;
  std::optional<DeviceFolder> device_folder_;
  std::deque<LoopDevice> devices_;
  std::vector<pid_t> daemons_;  // children not yet waited for, so no other process has these ids
};

}  // namespace rcfs::test
