#include "rcfs/tests/mount/objects.h"

#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {
namespace {

std::shared_ptr<Backend> locked_to_write(const Path& path) {
  std::shared_ptr<Backend> backend = must(make_backend(path));
  must(finish(backend->lock(Access::read_write)));
  return backend;
}

}  // namespace

Survey::Contents contents_at(const Path& backend) { return contents_of(*must(make_backend(backend))); }

std::map<ObjectName, std::string> objects_at(const Path& backend, ObjectKind kind) {
  const std::shared_ptr<Backend> reader = must(make_backend(backend));
  std::map<ObjectName, std::string> objects;
  for (unsigned shard = 0; shard < list_shards(kind); ++shard) {
    for (const ObjectName& name : finish(reader->list(kind, shard)).value_or(std::vector<ObjectName>())) {
      if (Result<std::string> bytes = read(*reader, name, 0, 4 * kMiB)) objects[name] = std::move(*bytes);
    }
  }
  return objects;
}

void store_object(const Path& backend, const ObjectName& name, std::string_view bytes) {
  const std::shared_ptr<Backend> writer = locked_to_write(backend);
  must(name.kind == ObjectKind::root ? write(*writer, name, 0, bytes) : put(*writer, name, bytes));
}

void remove_object(const Path& backend, const ObjectName& name) {
  must(finish(locked_to_write(backend)->remove({name})));
}

}  // namespace rcfs::test
