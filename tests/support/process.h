// Runs other programs, with no shell between.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "rcfs/base/file_descriptor.h"

namespace rcfs::test {

inline constexpr std::chrono::seconds kProcessTimeout{60};

struct ProcessOptions {
  std::vector<std::string> environment{};  // "NAME=value", over this process's own
  std::filesystem::path directory{};       // this process's own if empty
};

struct ProcessResult {
  int status = 0;  // the exit status, or 128 plus the signal that ended it
  std::string out;
  std::string err;
};

// A program running in the background, with nothing on its input. The destructor kills it if need be.
class ChildProcess {
 public:
  // `argv[0]` is looked for on PATH. Throws if it cannot be started.
  explicit ChildProcess(const std::vector<std::string>& argv, const ProcessOptions& options = {});
  ~ChildProcess();
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;

  [[nodiscard]] pid_t pid() const { return pid_; }
  [[nodiscard]] bool running() const;
  // Does nothing once it has ended.
  void signal(int number) const;

  // What it has written so far.
  [[nodiscard]] std::string out() const;
  [[nodiscard]] std::string err() const;

  // Does not wait for children that it leaves behind. At the timeout, kills it and throws.
  ProcessResult wait(std::chrono::milliseconds timeout = kProcessTimeout);

 private:
  [[nodiscard]] bool ends_within(std::chrono::milliseconds timeout) const;

  std::string name_;
  FileDescriptor out_;
  FileDescriptor err_;
  FileDescriptor handle_;
  pid_t pid_ = 0;
  std::optional<int> status_;
};

ProcessResult run_process(const std::vector<std::string>& argv,
                          std::chrono::milliseconds timeout = kProcessTimeout,
                          const ProcessOptions& options = {});

// Its output. Throws, with what it said, unless it exits with 0.
std::string must_run(const std::vector<std::string>& argv,
                     std::chrono::milliseconds timeout = kProcessTimeout);

}  // namespace rcfs::test
