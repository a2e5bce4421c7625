#include "rcfs/backends/request.h"

namespace rcfs {
namespace {

void check_aligned(const Buffer& buffer) {
  RCFS_CHECK(reinterpret_cast<std::uintptr_t>(buffer.data()) % kBlockSize == 0);
  RCFS_CHECK(buffer.size() % kBlockSize == 0);
}

}  // namespace

std::uint64_t size_of(std::span<const Buffer> parts) {
  std::uint64_t size = 0;
  for (const Buffer& part : parts) size += part.size();
  return size;
}

void check_name(const ObjectName& name) {
  if (name.kind == ObjectKind::root) RCFS_CHECK(name.stripe == 0 && name.version == 0 && name.index < 2);
  if (name.kind == ObjectKind::journal) RCFS_CHECK(name.stripe == 0 && name.index == 0);
}

std::uint64_t check_read(const ObjectName& name, std::span<const ReadRange> ranges) {
  check_name(name);
  std::uint64_t bytes = 0;
  for (const ReadRange& range : ranges) {
    RCFS_CHECK(range.offset.value % kBlockSize == 0);
    check_aligned(range.into);
    bytes += range.into.size();
  }
  return bytes;
}

std::uint64_t check_put(const ObjectName& name, std::span<const Buffer> parts) {
  check_name(name);
  for (const Buffer& part : parts) check_aligned(part);
  return size_of(parts);
}

std::uint64_t check_write(const ObjectName& name, ObjectOffset offset, std::span<const Buffer> parts) {
  RCFS_CHECK(name.kind == ObjectKind::journal || (name.kind == ObjectKind::root && offset.value == 0));
  RCFS_CHECK(offset.value % kBlockSize == 0);
  return check_put(name, parts);
}

}  // namespace rcfs
