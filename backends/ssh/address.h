// What an ssh:// location says, and the command that reaches it.
#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "rcfs/base/error.h"

namespace rcfs::ssh {

// The user and the host hold nothing that ssh could take for an option, or a shell for syntax. That matters
// even with no shell here, since ssh puts them into a ProxyCommand.
struct SshAddress {
  std::string user;        // empty for ssh's own choice
  std::string host;        // without brackets
  std::uint16_t port = 0;  // 0 for ssh's own choice
  std::string path;        // absolute, or relative to the home directory

  // The location up to its path.
  [[nodiscard]] std::string origin() const;
};

// ssh://[user@]host[:port]/path, or .../~/path. The path is taken as it stands, with no %-escapes.
Result<SshAddress> parse_address(std::string_view location);

struct SshSettings {
  std::vector<std::string> ssh{"ssh"};
  // The far side's login shell reads this.
  std::string remote_program = "rcfs";
  // Either side ends a link on which it hears nothing for this long.
  std::chrono::milliseconds patience = std::chrono::seconds(60);
};

// From RCFS_SSH and RCFS_REMOTE_PROGRAM.
Result<SshSettings> settings_from_environment();

std::vector<std::string> command_for(const SshAddress& address, const SshSettings& settings);

}  // namespace rcfs::ssh
