#include "tree_fixture.h"

#include "rcfs/fs/tree/store.h"
#include "rcfs/tests/support/memory_pool.h"

namespace rcfs::test {

TreeFixture::TreeFixture(const PoolShape& shape)
    : disks_(std::make_unique<MemoryPool>(MemoryPoolShape{.code = {codec::CodeKind::rs, 2, 1, 1},
                                                          .disk_size = shape.disk_size,
                                                          .fragment_size = shape.fragment_size,
                                                          .threads = shape.threads})),
      options{.clock = [this] { return Timestamp{seconds, 123'456'789}; },
              .root_uid = 7,
              .root_gid = 8,
              .root_mode = 0750} {
  open(OpenOptions::Mode::write);
}

TreeFixture::~TreeFixture() = default;

void TreeFixture::TearDown() {
  if (!consistent || !tree) return;
  EXPECT_EQ(must(tree->check()).problems, std::vector<std::string>());
}

void TreeFixture::open(OpenOptions::Mode mode) {
  pool = disks_->open(mode);
  tree = must(Tree::open(*pool, options));
}

void TreeFixture::reopen(OpenOptions::Mode mode) {
  must(tree->close());
  tree.reset();
  must(pool->close());
  pool.reset();
  open(mode);
}

void TreeFixture::crash() {
  tree.reset();
  disks_->crash(pool);
  open(OpenOptions::Mode::write);
}

void TreeFixture::settle() {
  for (int round = 0; round < 100; ++round) {
    if (!must(tree->maintain())) return;
    must(pool->checkpoint());  // frees the stripes that the round emptied
  }
  throw std::runtime_error("the background work does not come to rest");
}

InodeId TreeFixture::make_file(std::string_view name, std::string_view bytes, InodeId directory) {
  const InodeId id = must(tree->mknod(directory, name, 0644, 0, {})).id;
  write(id, 0, bytes);
  tree->forget(id, 1);
  return id;
}

InodeId TreeFixture::make_directory(std::string_view name, InodeId directory) {
  const InodeId id = must(tree->mkdir(directory, name, 0755, {})).id;
  tree->forget(id, 1);
  return id;
}

InodeId TreeFixture::find(std::string_view name, InodeId directory) {
  const InodeId id = must(tree->lookup(directory, name)).id;
  tree->forget(id, 1);
  return id;
}

void TreeFixture::remove(std::string_view name, InodeId directory) { must(tree->unlink(directory, name)); }

Attributes TreeFixture::stat(InodeId id) { return must(tree->getattr(id)); }

void TreeFixture::write(InodeId file, std::uint64_t offset, std::string_view bytes) {
  must(tree->write(file, FileOffset(offset), as_bytes(bytes)));
}

std::string TreeFixture::read(InodeId file, std::uint64_t offset, std::size_t size) {
  const HandleId handle = must(tree->open_file(file));
  std::string bytes;
  for (const Buffer& piece : must(tree->read(handle, FileOffset(offset), size)))
    bytes += as_text(piece.bytes());
  tree->release(handle);
  return bytes;
}

std::string TreeFixture::contents(InodeId file) { return read(file, 0, kMaxRead); }

void TreeFixture::fragment(InodeId file, std::uint64_t count, std::size_t size) {
  const std::string bytes = random_bytes(count, count * size);
  for (std::uint64_t i = count; i-- > 0;) write(file, i * size, bytes.substr(i * size, size));
}

std::vector<Extent> TreeFixture::extents(InodeId file) {
  std::vector<Extent> found;
  View view = pool->view();
  must(scan_records(view, keys_of(RecordKind::extent, file.value), decode_extent, [&](const Extent& extent) {
    found.push_back(extent);
    return true;
  }));
  return found;
}

std::size_t TreeFixture::count_records(RecordKind kind) {
  std::size_t count = 0;
  must(walk_records(*pool, all_keys(kind), [&](std::string_view, std::string_view) {
    ++count;
    return true;
  }));
  return count;
}

std::uint64_t TreeFixture::live_bytes() {
  std::uint64_t sum = 0;
  must(pool->for_each_live_stripe([&](StripeId, std::uint64_t live) {
    sum += live;
    return Status();
  }));
  return sum;
}

std::uint64_t TreeFixture::disk_reads() { return disks_->bytes_read(); }

std::uint64_t TreeFixture::disk_writes() { return disks_->write_count(); }

void TreeFixture::plant(std::string_view key, std::optional<std::string_view> value) {
  Transaction transaction = must(pool->begin(Purpose::shrink));
  if (value) {
    transaction.put(key, *value);
  } else {
    transaction.erase(key);
  }
  transaction.commit();
}

void TreeFixture::edit_inode(InodeId id, const std::function<void(Inode&)>& edit) {
  Transaction transaction = must(pool->begin(Purpose::shrink));
  Inode inode = must(referenced_inode(transaction, id));
  edit(inode);
  store_inode(transaction, inode);
  transaction.commit();
}

void TreeFixture::ruin_block(std::string_view block) {
  for (std::size_t i = 0; i < disks_->disk_count(); ++i) {
    MemoryDisk& disk = disks_->disk(i);
    for (const ObjectName& name : disk.objects()) {
      const std::size_t offset = disk.contents(name).find(block);
      if (name.kind == ObjectKind::data && offset != std::string::npos) disk.flip_bit(name, offset);
    }
  }
}

}  // namespace rcfs::test
