#include "rcfs/backends/directory/object_store.h"

#include <fcntl.h>

#include <cstdio>

#include "rcfs/backends/layout.h"
#include "rcfs/backends/transfer.h"

namespace rcfs {
namespace {

Status flush(const OpenFile& file) {
  if (::fdatasync(file.fd()) != 0) return fail_to("flush", file.path(), errno);
  file.drop_pages();
  return {};
}

}  // namespace

// An object on its way to the disk.
struct ObjectStore::Draft {
  ObjectName name;
  std::shared_ptr<Directory> directory;
  std::string temporary_path;
  std::shared_ptr<OpenFile> file;
  DeviceTurns::Turn turn;
  bool took_free_name = false;
};

Status ObjectStore::put(const ObjectName& name, std::span<const Buffer> parts) {
  Draft draft;
  draft.name = name;
  draft.directory = RCFS_TRY(place_.directory_to_change());
  {
    const std::scoped_lock lock(mutex_);
    draft.temporary_path = layout::temporary_path(name, next_nonce_++);
    in_progress_.insert(draft.temporary_path);
  }
  Status status = write_draft(draft, parts);
  if (status) status = publish(draft);
  if (!status) withdraw(draft);
  const std::scoped_lock lock(mutex_);
  in_progress_.erase(draft.temporary_path);
  return status;
}

Status ObjectStore::write_draft(Draft& draft, std::span<const Buffer> parts) const {
  RCFS_TRY(draft.directory->make_folder(layout::folder(draft.name)));
  draft.file = RCFS_TRY(draft.directory->open_file(draft.temporary_path, O_WRONLY | O_CREAT | O_EXCL));
  if (draft.name.kind == ObjectKind::data) draft.turn = draft.file->turns().take();
  // Keeps the file in one piece beside other puts, and finds a full disk early. Not every filesystem can.
  if (::fallocate(draft.file->fd(), 0, 0, static_cast<off_t>(size_of(parts))) != 0 &&
      (errno == ENOSPC || errno == EDQUOT)) {
    return fail_to("write", draft.file->path(), errno);
  }
  const auto batch = std::make_shared<Batch>(Batch::to_write(draft.file, ObjectOffset(0), parts));
  run_to_end(engine_, batch);
  return batch->write_status();
}

// A new object is named before it is flushed, so that one commit of the filesystem's journal covers both. One
// that replaces another has to be durable first.
Status ObjectStore::publish(Draft& draft) {
  const Directory& directory = *draft.directory;
  const std::string path = layout::path(draft.name);
  const char* temporary = draft.temporary_path.c_str();
  in_place_.release(draft.name);
  draft.took_free_name =
      ::renameat2(directory.fd(), temporary, directory.fd(), path.c_str(), RENAME_NOREPLACE) == 0;
  RCFS_TRY(flush(*draft.file));
  if (!draft.took_free_name && ::renameat(directory.fd(), temporary, directory.fd(), path.c_str()) != 0) {
    return fail_to("create", directory.shown(path), errno);
  }
  cache_.forget(draft.name);
  RCFS_TRY(directory.flush_folder(layout::folder(draft.name)));
  RCFS_TRY(place_.check_intact(directory));
  RCFS_TRY(directory.check_linked(path, draft.file->id()));
  if (draft.name.kind == ObjectKind::root) place_.expect_root(true);
  return {};
}

// Errors go unreported, since the put has failed already; a later listing clears a temporary file that stays.
void ObjectStore::withdraw(const Draft& draft) {
  Directory& directory = *draft.directory;
  const std::string path = layout::path(draft.name);
  std::ignore = directory.remove_file(draft.temporary_path);
  if (draft.took_free_name && directory.check_linked(path, draft.file->id())) {
    std::ignore = directory.remove_file(path);
    cache_.forget(draft.name);
  }
  // A backend that was emptied under this put is to stay empty.
  if (!place_.check_intact(directory)) directory.prune_folder(layout::folder(draft.name));
}

Status ObjectStore::remove(std::span<const ObjectName> names) {
  const std::shared_ptr<Directory> directory = RCFS_TRY(place_.directory_to_change());
  Status first_error;
  for (const ObjectName& name : names) {
    if (name.kind == ObjectKind::root) place_.expect_root(false);
    // Closed before, or NFS would keep the file under a hidden name; and after, in case a read opened it.
    in_place_.release(name);
    cache_.forget(name);
    Status removed = directory->remove_file(layout::path(name));
    cache_.forget(name);
    if (first_error) first_error = std::move(removed);
  }
  return first_error;
}

Result<std::vector<ObjectName>> ObjectStore::list(ObjectKind kind, unsigned shard) {
  const std::shared_ptr<Directory> directory = RCFS_TRY(place_.directory());
  RCFS_TRY(place_.check_intact(*directory));
  const std::string folder = layout::folder(kind, shard);
  std::vector<ObjectName> names;
  std::vector<std::string> temporaries;
  RCFS_TRY(directory->scan(folder, [&](std::string_view file) {
    const std::optional<ObjectName> name = layout::parse_file(kind, file);
    if (name && list_shard(*name) == shard) names.push_back(*name);
    if (layout::is_temporary_file(kind, file)) temporaries.push_back(layout::join(folder, file));
    return true;
  }));
  // A listing that raced with the backend's deletion would be taken for a whole one.
  RCFS_TRY(place_.check_intact(*directory));
  if (place_.locked_for_writing()) {
    for (const std::string& temporary : temporaries)
      RCFS_TRY(remove_unless_in_progress(*directory, temporary));
  }
  return names;
}

Status ObjectStore::remove_unless_in_progress(const Directory& directory, const std::string& temporary) {
  {
    const std::scoped_lock lock(mutex_);
    if (in_progress_.contains(temporary)) return {};
  }
  return directory.remove_file(temporary);
}

// The roots go last, so that what an interruption leaves is still recognised.
Status ObjectStore::remove_all() {
  const std::shared_ptr<Directory> directory = RCFS_TRY(place_.directory_to_change());
  for (const ObjectKind kind :
       {ObjectKind::data, ObjectKind::catalog, ObjectKind::journal, ObjectKind::root}) {
    for (unsigned shard = 0; shard < list_shards(kind); ++shard) {
      const std::vector<ObjectName> names = RCFS_TRY(list(kind, shard));
      RCFS_TRY(remove(names));
      directory->prune_folder(layout::folder(kind, shard));
    }
  }
  return {};
}

}  // namespace rcfs
