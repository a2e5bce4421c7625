// The ssh that carries one backend.
#pragma once

#include <sys/types.h>

#include <memory>
#include <string>
#include <vector>

#include "rcfs/backends/pending.h"
#include "rcfs/base/file_descriptor.h"

namespace rcfs::ssh {

// It has a session of its own, so it has no terminal to ask on and a Ctrl-C leaves it to us. It inherits no
// descriptor. For one thread.
class SshProcess {
 public:
  static Result<std::unique_ptr<SshProcess>> start(const std::vector<std::string>& command);
  SshProcess(pid_t pid, std::string name, FileDescriptor stream, FileDescriptor complaints);
  // Kills it and whatever it has started, and reaps it.
  ~SshProcess();
  SshProcess(const SshProcess&) = delete;
  SshProcess& operator=(const SshProcess&) = delete;

  // Its input and its output.
  [[nodiscard]] int stream() const { return stream_.get(); }

  // Its stderr, or -1 once that is closed. Call `listen` when it is readable.
  [[nodiscard]] int complaints() const { return complaints_.get(); }
  void listen();
  // The end of what it has said there, as one printable line.
  [[nodiscard]] std::string last_words() const;

  // Closes its input, and waits for it to end by itself. Yields how it did, or nothing.
  std::string finish(Deadline deadline);

 private:
  const pid_t pid_;
  const std::string name_;
  const FileDescriptor stream_;
  FileDescriptor complaints_;
  std::string said_;
};

}  // namespace rcfs::ssh
