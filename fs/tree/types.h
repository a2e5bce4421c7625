// The values that a tree's operations take and give.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "rcfs/base/types.h"

namespace rcfs {

// Never reused within a pool, even after a crash.
using InodeId = Id<struct InodeTag>;
inline constexpr InodeId kRootInode{1};

using FileOffset = Offset<struct FileTag>;

// An open file. Never 0.
using HandleId = Id<struct HandleTag>;

// A place in a listing, which stays valid however the directory changes. 0 is the start; all are below 2^63.
using DirectoryCookie = Id<struct CookieTag>;

struct Timestamp {
  std::int64_t seconds = 0;       // since 1970
  std::uint32_t nanoseconds = 0;  // below 10^9

  friend auto operator<=>(const Timestamp&, const Timestamp&) = default;
};

Timestamp system_time();

// As in `struct stat`.
struct Attributes {
  InodeId id;
  std::uint32_t mode = 0;  // type and permissions
  std::uint32_t links = 0;
  std::uint32_t uid = 0;
  std::uint32_t gid = 0;
  std::uint64_t device = 0;
  std::uint64_t size = 0;
  std::uint64_t blocks = 0;  // of 512 bytes; holes take none
  Timestamp accessed;
  Timestamp modified;
  Timestamp changed;

  friend bool operator==(const Attributes&, const Attributes&) = default;
};

// What is unset stays, except that `changed` defaults to now, as does `modified` when the size changes.
struct AttributeChanges {
  std::optional<std::uint32_t> mode{};  // the type's bits are ignored
  std::optional<std::uint32_t> uid{};
  std::optional<std::uint32_t> gid{};
  std::optional<std::uint64_t> size{};
  std::optional<Timestamp> accessed{};
  std::optional<Timestamp> modified{};
  std::optional<Timestamp> changed{};
  bool caller_stamps_files = false;  // then no time of a regular file has a default
};

// Who makes an inode. The umask applies only where the directory has no default ACL.
struct Caller {
  std::uint32_t uid = 0;
  std::uint32_t gid = 0;
  std::uint32_t umask = 0;
};

struct CreatedFile {
  Attributes attributes;
  HandleId handle;
};

struct DirectoryEntry {
  std::string_view name;  // valid during the visit
  InodeId id;
  std::uint32_t type = 0;  // the S_IFMT bits
  DirectoryCookie next;    // resumes the listing after this entry
};

// These yield whether they took the entry; the first refusal ends the listing. They run under the pool's
// lock, so they must be brief and call neither tree nor pool.
using EntryVisitor = std::function<bool(const DirectoryEntry&)>;
using EntryPlusVisitor = std::function<bool(const DirectoryEntry&, const Attributes&)>;

enum class RenameMode { replace, no_replace, exchange };

enum class FallocateMode {
  allocate,  // checks that the room exists now, and extends the file; it stores and reserves nothing
  allocate_keep_size,  //
  zero,                // makes a hole, and extends the file
  punch,               // makes a hole; also stands for zeroing that keeps the size
};

enum class SeekTarget { data, hole };

enum class XattrMode { set, create, replace };

// When reading a file, a link or a directory stamps its access time.
enum class AccessTimes {
  never,
  relative,  // if that time is a day old, or no later than the last change
  always,
};

// Whether a read counts for the access time.
enum class ReadKind { stamped, unnoticed };

struct TreeOptions {
  std::function<Timestamp()> clock = system_time;  // called from any thread
  // For the root directory, if the pool has none yet.
  std::uint32_t root_uid = 0;
  std::uint32_t root_gid = 0;
  std::uint32_t root_mode = 0755;
  AccessTimes access_times = AccessTimes::never;
};

// File data since the tree was opened. The write amplification is (written + moved) / written.
struct WriteCounts {
  std::uint64_t written = 0;
  std::uint64_t moved = 0;  // by the cleaner and by `salvage`
};

struct CheckReport {
  static constexpr std::size_t kMostProblems = 100;

  std::uint64_t errors_found = 0;
  std::uint64_t errors_mended = 0;
  std::vector<std::string> problems;  // the first few, in words
};

// Asked now and then during a long job. False ends it with `operation_canceled`; what it has done is kept.
using KeepGoing = std::function<bool()>;

}  // namespace rcfs
