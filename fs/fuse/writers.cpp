#include "rcfs/fs/fuse/writers.h"

#include <cerrno>
#include <ranges>

namespace rcfs::fuse {

bool Writers::add(InodeId id, HandleId handle) {
  const std::scoped_lock lock(mutex_);
  File& file = files_[id];
  file.errors.emplace(handle, 0);
  file.close_due = true;
  return file.errors.size() == 1;
}

void Writers::remove(InodeId id, HandleId handle) {
  {
    const std::scoped_lock lock(mutex_);
    File& file = files_.at(id);
    file.errors.erase(handle);
    if (!file.errors.empty()) return;
    const bool unreported = file.unreported && !file.close_due;
    files_.erase(id);
    released_.notify_all();
    if (!unreported) return;
  }
  if (is_deleted(id)) return;
  ++closed_unreported_;
  errors_.log(fmt::format("inode {} lost writes that no close or fsync reported", id.value));
}

bool Writers::has(InodeId id) const {
  const std::scoped_lock lock(mutex_);
  return files_.contains(id);
}

bool Writers::still_has(InodeId id) const {
  constexpr std::chrono::milliseconds kLongestRelease(50);
  std::unique_lock lock(mutex_);
  const auto file = files_.find(id);
  return file != files_.end() && !released_.wait_until(lock, file->second.last_close + kLongestRelease,
                                                       [&] { return !files_.contains(id); });
}

bool Writers::may_be_closed(InodeId id) const {
  const std::scoped_lock lock(mutex_);
  const auto file = files_.find(id);
  return file != files_.end() && !file->second.close_due;
}

std::vector<InodeId> Writers::files() const {
  const std::scoped_lock lock(mutex_);
  const auto ids = std::views::keys(files_);
  return {ids.begin(), ids.end()};
}

void Writers::note_write_call(InodeId id) {
  const std::scoped_lock lock(mutex_);
  if (const auto file = files_.find(id); file != files_.end()) file->second.close_due = true;
}

void Writers::note_failed_write(InodeId id, int error_number) {
  {
    const std::scoped_lock lock(mutex_);
    File& file = files_[id];
    for (int& error : std::views::values(file.errors)) error = error_number;
    if (std::exchange(file.unreported, true)) return;
  }
  errors_.log(
      describe(fail_errno(error_number, fmt::format("inode {} lost a cached write", id.value)).error()));
}

void Writers::note_fsync(InodeId id, HandleId handle) {
  const std::scoped_lock lock(mutex_);
  const auto file = files_.find(id);
  if (file == files_.end()) return;
  const auto writer = file->second.errors.find(handle);
  if (writer != file->second.errors.end() && std::exchange(writer->second, 0) != 0)
    file->second.unreported = false;
}

int Writers::note_close(InodeId id, HandleId handle) {
  const std::scoped_lock lock(mutex_);
  const auto file = files_.find(id);
  if (file == files_.end()) return 0;
  const auto writer = file->second.errors.find(handle);
  if (writer == file->second.errors.end()) return 0;
  file->second.close_due = false;
  file->second.last_close = std::chrono::steady_clock::now();
  if (writer->second != 0) file->second.unreported = false;
  return writer->second;
}

int Writers::lasting_error(InodeId id, HandleId handle) const {
  std::unique_lock lock(mutex_);
  const auto file = files_.find(id);
  if (file == files_.end()) return 0;
  const auto writer = file->second.errors.find(handle);
  const int error_number = writer == file->second.errors.end() ? 0 : writer->second;
  lock.unlock();
  return error_number == ENOSPC && tree_.statfs().free >= kMaxAtomicWrite ? 0 : error_number;
}

bool Writers::is_deleted(InodeId id) const {
  const Result<Attributes> file = tree_.getattr(id);
  return file && file->links == 0;
}

Status Writers::check_all_reported() const {
  std::vector<InodeId> still_open;
  {
    const std::scoped_lock lock(mutex_);
    for (const auto& [id, file] : files_) {
      if (file.unreported) still_open.push_back(id);
    }
  }
  std::erase_if(still_open, [this](InodeId id) { return is_deleted(id); });
  const std::uint64_t count = closed_unreported_ + still_open.size();
  if (count == 0) return {};
  return fail(std::errc::io_error,
              "cached writes to {} file{} failed, and their writers may not know; the daemon's log has the "
              "cause and the inode numbers, for 'find -inum'",
              count, count == 1 ? "" : "s");
}

}  // namespace rcfs::fuse
