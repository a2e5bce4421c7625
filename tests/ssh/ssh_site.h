#pragma once

#include "rcfs/backends/ssh/ssh_backend.h"
#include "rcfs/tests/unit/backends/contract.h"

namespace rcfs::test {

// A directory of this machine, reached as if it were another's.
class SshSite : public DirectorySite {
 public:
  explicit SshSite(ssh::SshSettings settings)
      : DirectorySite(std::filesystem::temp_directory_path(), "io_uring"),
        settings_(std::move(settings)),
        path_(DirectorySite::connect()->location()) {}

  std::shared_ptr<Backend> connect() override {
    return must(make_ssh_backend("ssh://127.0.0.1" + path_, settings_));
  }

 private:
  ssh::SshSettings settings_;
  std::string path_;
};

}  // namespace rcfs::test
