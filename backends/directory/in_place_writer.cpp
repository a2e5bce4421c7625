#include "rcfs/backends/directory/in_place_writer.h"

#include <fcntl.h>

#include <algorithm>

#include "rcfs/backends/layout.h"
#include "rcfs/backends/transfer.h"

namespace rcfs {
namespace {

// A write that allocates blocks also waits for the filesystem's own journal, which on ext4 triples the time
// of a small one. So a small write that extends a log brings zeros along, as many as the log is long, for its
// successors to overwrite. fallocate saves nothing, and large writes lose more by the zeros than they gain.
constexpr std::uint64_t kLargestSmallWrite = 64 * kKiB;
constexpr std::uint64_t kFewestZeros = 64 * kKiB;
constexpr std::uint64_t kMostZeros = kMiB;

Buffer zeros_to_follow(ObjectOffset end) {
  static const Buffer& zeros = *new Buffer(Buffer::zeroed(kMostZeros));  // a stuck thread may outlive main
  return zeros.slice(0, std::clamp(end.value, kFewestZeros, kMostZeros));
}

}  // namespace

Status InPlaceWriter::write(const ObjectName& name, ObjectOffset offset, std::span<const Buffer> parts) {
  std::shared_ptr<Target> log;
  {
    const std::scoped_lock lock(mutex_);
    log = log_;
  }
  if (!log || log->name != name || offset.value == 0) return open_and_write(name, offset, parts);
  RCFS_TRY(write_with_zeros(*log, offset, parts));
  return check_reachable(*log);
}

void InPlaceWriter::release(const ObjectName& name) {
  std::shared_ptr<Target> closing;
  const std::scoped_lock lock(mutex_);
  if (log_ && log_->name == name) closing.swap(log_);
}

Status InPlaceWriter::open_and_write(const ObjectName& name, ObjectOffset offset,
                                     std::span<const Buffer> parts) {
  const std::shared_ptr<Directory> directory = RCFS_TRY(place_.directory_to_change());
  const std::string path = layout::path(name);
  const bool is_root = name.kind == ObjectKind::root;
  const bool creating = offset.value == 0 && !RCFS_TRY(directory->look_up(path));
  if (offset.value == 0) RCFS_TRY(directory->make_folder(layout::folder(name)));
  // O_DSYNC flushes within the write, and lets a disk that can skip its cache do just that.
  const std::shared_ptr<OpenFile> file =
      RCFS_TRY(directory->open_file(path, O_WRONLY | O_DSYNC | (creating ? O_CREAT | O_EXCL : 0)));
  auto target =
      std::make_shared<Target>(Target{name, directory, file, ObjectOffset(file->size_when_opened())});

  Status status = is_root ? write_to(*target, offset, parts) : write_with_zeros(*target, offset, parts);
  // Whoever made the file may have been killed before its entry was flushed.
  const bool entry_flushed = !creating && is_root && root_entry_flushed_.at(name.index);
  if (status && !entry_flushed) status = directory->flush_folder(layout::folder(name));
  if (status) status = check_reachable(*target);
  if (creating && !status) {
    std::ignore = directory->remove_file(path);  // the first error is the one to report
    directory->prune_folder(layout::folder(name));
  }
  if (creating) cache_.forget(name);
  RCFS_TRY(std::move(status));

  if (is_root) {
    root_entry_flushed_.at(name.index) = true;
    place_.expect_root(true);
  } else {
    const std::scoped_lock lock(mutex_);
    log_.swap(target);
  }
  return {};
}

Status InPlaceWriter::write_with_zeros(Target& target, ObjectOffset offset,
                                       std::span<const Buffer> parts) const {
  const std::uint64_t size = size_of(parts);
  if (offset + size <= target.end || size > kLargestSmallWrite) return write_to(target, offset, parts);
  std::vector<Buffer> padded(parts.begin(), parts.end());
  padded.push_back(zeros_to_follow(offset + size));
  Status status = write_to(target, offset, padded);
  if (!status && status.error().code == std::errc::no_space_on_device) return write_to(target, offset, parts);
  return status;
}

Status InPlaceWriter::write_to(Target& target, ObjectOffset offset, std::span<const Buffer> parts) const {
  // A reader would stop at the gap, and never see what follows it.
  if (offset > target.end) {
    return fail(std::errc::io_error, "{}: ends at byte {}, before byte {} where it was to go on",
                target.file->path(), target.end.value, offset.value);
  }
  const auto batch = std::make_shared<Batch>(Batch::to_write(target.file, offset, parts));
  run_to_end(engine_, batch);
  RCFS_TRY(batch->write_status());
  target.file->drop_pages();
  target.end = std::max(target.end, offset + size_of(parts));
  return {};
}

Status InPlaceWriter::check_reachable(const Target& target) const {
  RCFS_TRY(place_.check_intact(*target.directory));
  const FileFacts facts =
      RCFS_TRY(target.directory->check_linked(layout::path(target.name), target.file->id()));
  if (facts.size >= target.end.value) return {};
  return fail(std::errc::io_error, "{}: cut short while in use; the backend needs repair",
              target.file->path());
}

}  // namespace rcfs
