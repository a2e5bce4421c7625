// Carries out a client's calls on the one directory that it has named.
#pragma once

#include "rcfs/backends/ssh/answer.h"
#include "rcfs/backends/ssh/server.h"

namespace rcfs::ssh {

// Copies share the directory, whose lock goes with the last of them.
class ServedDirectory {
 public:
  // `options` must outlive it.
  static Result<ServedDirectory> open(const std::string& asked, const ServeOptions& options);

  // Blocks for as long as the disk does. An error's text leaves out the directory's own path.
  Result<SshAnswer> perform(const SshCall& call) &&;

 private:
  Result<SshAnswer> dispatch(const SshCall& call);
  Result<SshAnswer> read(const SshCall& call);
  Result<SshAnswer> compute(const SshCall& call);
  void strip_path(Error& error) const;

  const ServeOptions* options_ = nullptr;
  std::string path_;
  std::shared_ptr<Backend> backend_;
};

}  // namespace rcfs::ssh
