// The names of things in a directory backend. Stripes, versions and shards are in hexadecimal.
//
//   lock
//   root.<slot>
//   journal/<version>
//   catalog/<stripe>-<version>.<index>
//   data/<shard>/<stripe>-<version>.<index>
//
// While `put` writes an object, its name ends in ".put-<nonce>".
#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "rcfs/backends/backend.h"

namespace rcfs::layout {

inline constexpr const char* kLockFile = "lock";
inline constexpr std::array kRootFiles{"root.0", "root.1"};

// Paths are relative to the backend. The roots' folder is "".
[[nodiscard]] std::string folder(ObjectKind kind, unsigned shard);
[[nodiscard]] inline std::string folder(const ObjectName& name) {
  return folder(name.kind, list_shard(name));
}
[[nodiscard]] std::string join(std::string_view folder, std::string_view file);
[[nodiscard]] std::string path(const ObjectName& name);
[[nodiscard]] std::string temporary_path(const ObjectName& name, std::uint64_t nonce);

// The object whose path ends in this very file name, if there is one.
[[nodiscard]] std::optional<ObjectName> parse_file(ObjectKind kind, std::string_view text);
[[nodiscard]] bool is_temporary_file(ObjectKind kind, std::string_view text);

}  // namespace rcfs::layout
