#include "rcfs/tests/mount/objects.h"

#include "rcfs/tests/support/results.h"

namespace rcfs::test {
namespace {

template <typename T>
Result<T> outcome_of(Pending<T> pending) {
  return pending.wait(Deadline::clock::now() + std::chrono::minutes(1));
}

std::shared_ptr<Backend> locked_to_write(const Path& path) {
  std::shared_ptr<Backend> backend = must(make_backend(path));
  must(outcome_of(backend->lock(Access::read_write)));
  return backend;
}

}  // namespace

Survey::Contents contents_at(const Path& backend) {
  return must(outcome_of(must(make_backend(backend))->survey())).contents;
}

std::map<ObjectName, std::string> objects_at(const Path& backend, ObjectKind kind) {
  const std::shared_ptr<Backend> reader = must(make_backend(backend));
  const Buffer into = Buffer::allocate(4 * kMiB);
  std::map<ObjectName, std::string> objects;
  for (unsigned shard = 0; shard < list_shards(kind); ++shard) {
    for (const ObjectName& name : outcome_of(reader->list(kind, shard)).value_or(std::vector<ObjectName>())) {
      const auto sizes = outcome_of(reader->read(name, {{{}, into}}));
      if (sizes) objects[name] = as_text(into.bytes().first(must(sizes->front())));
    }
  }
  return objects;
}

void store_object(const Path& backend, const ObjectName& name, std::string_view bytes) {
  const std::shared_ptr<Backend> writer = locked_to_write(backend);
  const std::vector parts{Buffer::copy_of(as_bytes(bytes))};
  must(outcome_of(name.kind == ObjectKind::root ? writer->write(name, {}, parts) : writer->put(name, parts)));
}

void remove_object(const Path& backend, const ObjectName& name) {
  must(outcome_of(locked_to_write(backend)->remove({name})));
}

}  // namespace rcfs::test
