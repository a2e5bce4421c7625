// The calls of the S3 API that rcfs makes. Keys are relative to the location's prefix.
#pragma once

#include "rcfs/backends/s3/client.h"

namespace rcfs::s3 {

// The most keys that S3 lists in one request.
inline constexpr std::size_t kKeysInRequest = 1000;
// It would delete as many, but can be silent for so long over them that the try is broken off.
inline constexpr std::size_t kKeysInDeletion = 250;

inline constexpr const char* kIfAbsent = "If-None-Match: *";

// `condition` is a header, or empty.
[[nodiscard]] Request put_request(std::string key, std::vector<Buffer> body, std::string condition = {});

// Asks for one byte, since the reply to a HEAD cannot say what went wrong.
[[nodiscard]] Request size_request(std::string key);
// None if there is no such object.
[[nodiscard]] std::optional<std::uint64_t> size_in(const Reply& reply);

struct Listed {
  std::string key;
  std::uint64_t size = 0;
};

struct Listing {
  std::string folder = {};  // empty, or ending in '/'
  std::string after = {};   // a key
  std::size_t page = kKeysInRequest;
};

// Visits the objects in order of their keys, until `visit` yields false.
Status list_objects(Client& client, const Listing& listing, const std::function<bool(const Listed&)>& visit);

// `permit` is asked before each try of each request.
Status delete_objects(Client& client, std::span<const std::string> keys,
                      const std::function<Status()>& permit);

// Waits until no deletion of this client's can still hit an object that is stored under `key`.
Status await_deletions(Client& client, const std::string& key);

}  // namespace rcfs::s3
