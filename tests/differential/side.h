// One of the two directories that get the same system calls, and what a program can see there.
#pragma once

#include <array>
#include <string>

#include "rcfs/tests/mount/files.h"

namespace rcfs::differential {

// What a call gave, in words that are the same on every filesystem that behaves the same.
using Outcome = std::string;

struct Side {
  static constexpr std::size_t kSlots = 8;

  FileDescriptor top;
  std::array<FileDescriptor, kSlots> slots;  // regular files and directories that are open
};

struct Actor {
  uid_t uid = 0;
  gid_t gid = 0;
  gid_t other_group = 0;
};

// Root comes first.
inline constexpr auto kActors =
    std::to_array<Actor>({{0, 0, 0}, {1001, 2001, 2002}, {1002, 2002, 2002}, {1003, 2003, 2001}});

// For its lifetime this process is that actor, at the top of that side.
class Visit {
 public:
  explicit Visit(const Side& side, const Actor& actor = {}, mode_t umask = 0);
  ~Visit();
  Visit(const Visit&) = delete;
  Visit& operator=(const Visit&) = delete;

 private:
  FileDescriptor home_;
  std::vector<gid_t> groups_;
  mode_t umask_;
};

// The answer of a system call, or its errno's name.
Outcome outcome_of(std::int64_t answer);
// For the start of `buffer`, which a call has filled.
Outcome outcome_of(std::int64_t answer, std::string_view buffer);

// Leaves out what a filesystem may choose. A time that was stamped during the test is "now".
Outcome describe(const struct stat& status);

struct Listed {
  std::string name;
  ino_t inode = 0;
  unsigned type = 0;
};

// Sorted, from the start, in calls of `batch` bytes. Yields an errno, or 0.
int list(const FileDescriptor& directory, std::vector<Listed>& entries, std::size_t batch = 32'768);

// Sorted, as listxattr gives them into `room` bytes.
struct XattrNames {
  explicit XattrNames(const std::string& path, std::size_t room = 4096, bool follow = true);

  Outcome outcome;
  std::vector<std::string> names;
};

// One line for each name at and below the current directory. With `exact` they have inode numbers and all
// times, which only the same filesystem must repeat.
std::vector<std::string> survey(bool exact);

}  // namespace rcfs::differential
