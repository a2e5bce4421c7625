#include "rcfs/tests/unit/backends/helpers.h"

#include <algorithm>
#include <cstdlib>
#include <fstream>

namespace rcfs::test {

Deadline patient() { return Deadline::clock::now() + std::chrono::seconds(60); }

std::string blocks(std::uint64_t seed, std::size_t count) { return random_bytes(seed, count * kBlockSize); }

std::vector<Buffer> parts_of(std::string_view bytes) {
  std::vector<Buffer> parts;
  for (std::size_t at = 0; at < bytes.size(); at += kBlockSize) {
    parts.push_back(Buffer::copy_of(as_bytes(bytes.substr(at, kBlockSize))));
  }
  return parts;
}

Survey::Contents contents_of(Backend& backend) { return must(finish(backend.survey())).contents; }

Status put(Backend& backend, const ObjectName& name, std::string_view bytes) {
  return finish(backend.put(name, parts_of(bytes)));
}

Status write(Backend& backend, const ObjectName& name, std::uint64_t offset, std::string_view bytes) {
  return finish(backend.write(name, ObjectOffset(offset), parts_of(bytes)));
}

Result<std::string> read(Backend& backend, const ObjectName& name, std::uint64_t offset, std::size_t size) {
  const Buffer buffer = Buffer::allocate(size);
  const ReadResults results = RCFS_TRY(finish(backend.read(name, {{ObjectOffset(offset), buffer}})));
  return std::string(as_text(buffer.bytes().first(RCFS_TRY(results.at(0)))));
}

Result<std::string> read_all(Backend& backend, const ObjectName& name) {
  return read(backend, name, 0, kMiB);
}

std::vector<ObjectName> listing(Backend& backend, ObjectKind kind, unsigned shard) {
  std::vector<ObjectName> names = must(finish(backend.list(kind, shard)));
  std::ranges::sort(names);
  return names;
}

std::shared_ptr<Backend> make_member(std::shared_ptr<Backend> backend) {
  must(finish(backend->format()));
  must(write(*backend, kRoot, 0, blocks(0)));
  return backend;
}

std::shared_ptr<Backend> directory_backend(const std::filesystem::path& path, const char* engine) {
  ::setenv("RCFS_IO_ENGINE", engine, 1);
  return must(make_backend(path));
}

std::vector<std::string> tree_of(const std::filesystem::path& top) {
  std::vector<std::string> paths;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(top)) {
    paths.push_back(entry.path().lexically_relative(top));
  }
  std::ranges::sort(paths);
  return paths;
}

void store_file(const std::filesystem::path& path, std::string_view bytes) {
  if (!(std::ofstream(path) << bytes << std::flush))
    throw std::runtime_error("cannot write " + path.string());
}

}  // namespace rcfs::test
