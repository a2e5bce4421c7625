// Backend calls that wait, for tests that do one thing at a time.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "rcfs/backends/request.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::test {

inline constexpr ObjectName kRoot{.kind = ObjectKind::root};
inline constexpr ObjectName kLog{.kind = ObjectKind::journal, .version = 0x2a};
inline constexpr ObjectName kTable{.kind = ObjectKind::catalog, .stripe = 7, .version = 1, .index = 2};
inline constexpr ObjectName kFragment{.kind = ObjectKind::data, .stripe = 0xc05, .version = 0xb, .index = 13};

constexpr ObjectName fragment(std::uint64_t stripe) { return {.stripe = stripe}; }

// Far enough off that only a hang reaches it.
Deadline patient();

template <typename T>
Result<T> finish(Pending<T> pending) {
  return pending.wait(patient());
}

std::string blocks(std::uint64_t seed, std::size_t count = 1);
// One buffer for each block.
std::vector<Buffer> parts_of(std::string_view bytes);

Survey::Contents contents_of(Backend& backend);
Status put(Backend& backend, const ObjectName& name, std::string_view bytes);
Status write(Backend& backend, const ObjectName& name, std::uint64_t offset, std::string_view bytes);
Result<std::string> read(Backend& backend, const ObjectName& name, std::uint64_t offset, std::size_t size);
// Up to 1 MiB.
Result<std::string> read_all(Backend& backend, const ObjectName& name);
// Sorted.
std::vector<ObjectName> listing(Backend& backend, ObjectKind kind, unsigned shard = 0);

// Formats it and writes a root.
std::shared_ptr<Backend> make_member(std::shared_ptr<Backend> backend);

// `engine` is a value of RCFS_IO_ENGINE.
std::shared_ptr<Backend> directory_backend(const std::filesystem::path& path,
                                           const char* engine = "io_uring");

// The paths below `top`, relative to it and sorted.
std::vector<std::string> tree_of(const std::filesystem::path& top);
void store_file(const std::filesystem::path& path, std::string_view bytes);

}  // namespace rcfs::test
