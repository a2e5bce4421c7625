#include "rcfs/base/spawn.h"

#include <fcntl.h>
#include <spawn.h>
#include <unistd.h>

#include <csignal>
#include <vector>

namespace rcfs {
namespace {

// The kernel gives the same error for a script whose first line names no program.
bool lacks_interpreter(const std::string& program, int error) {
  return error == ENOENT && program.contains('/') && ::access(program.c_str(), X_OK) == 0;
}

}  // namespace

// Not fork, whose copy of the address space could spoil direct I/O that is under way.
Result<pid_t> spawn(std::span<const std::string> command, const Streams& streams) {
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  const auto connect = [&actions](int stream, std::optional<int> given) {
    if (given) {
      ::posix_spawn_file_actions_adddup2(&actions, *given, stream);
    } else {
      ::posix_spawn_file_actions_addopen(&actions, stream, "/dev/null", O_RDWR, 0);
    }
  };
  connect(STDERR_FILENO, streams.err);
  connect(STDOUT_FILENO, streams.out);
  connect(STDIN_FILENO, streams.in);
  ::posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);

  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  sigset_t signals{};
  ::sigemptyset(&signals);
  ::posix_spawnattr_setsigmask(&attributes, &signals);
  ::sigfillset(&signals);
  ::posix_spawnattr_setsigdefault(&attributes, &signals);
  ::posix_spawnattr_setflags(&attributes,
                             POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

  std::vector<char*> words;
  words.reserve(command.size() + 1);
  for (const std::string& word : command) words.push_back(const_cast<char*>(word.c_str()));
  words.push_back(nullptr);
  pid_t child = 0;
  const int error = ::posix_spawnp(&child, words.front(), &actions, &attributes, words.data(), environ);
  ::posix_spawnattr_destroy(&attributes);
  ::posix_spawn_file_actions_destroy(&actions);
  if (error == 0) return child;
  if (lacks_interpreter(command.front(), error)) {
    return fail(std::errc::executable_format_error,
                "its interpreter was not found; check its first line, which must not end in CRLF");
  }
  return fail(static_cast<std::errc>(error));
}

}  // namespace rcfs
