// Calls that open files, and use their contents.
#include <sys/file.h>
#include <sys/mman.h>

#include <algorithm>

#include "rcfs/base/buffer.h"
#include "rcfs/base/text.h"
#include "rcfs/base/types.h"
#include "rcfs/tests/differential/calls.h"
#include "rcfs/tests/support/random_bytes.h"

namespace rcfs::differential {
namespace {

struct Range {
  std::size_t slot;
  off_t offset;
  std::size_t length;

  [[nodiscard]] std::string text() const { return fmt::format("slot {} at {} for {}", slot, offset, length); }
};

struct stat status_of(int file) {
  struct stat status = {};
  std::ignore = ::fstat(file, &status);  // an empty slot has no type and no size
  return status;
}

Range draw_range(Chooser& choose) { return {choose.open_slot(), choose.offset(), choose.length()}; }

bool has_flag(const Chooser& choose, std::size_t slot, int flag) {
  const int flags = ::fcntl(choose.descriptor(slot), F_GETFL);
  return flags >= 0 && (flags & flag) != 0;
}

// With O_DIRECT ext4 insists on alignment, and rcfs does not.
Range draw_transfer(Chooser& choose) {
  Range range = draw_range(choose);
  if (!has_flag(choose, range.slot, O_DIRECT)) return range;
  range.offset -= range.offset % static_cast<off_t>(kBlockSize);
  range.length = divide_up(range.length, kBlockSize) * kBlockSize;
  return range;
}

int draw_open_flags(Chooser& choose) {
  int flags = O_NONBLOCK | (choose.one_in(4) ? choose.among({O_RDONLY, O_WRONLY}) : O_RDWR);
  for (const int flag : {O_TRUNC, O_EXCL, O_APPEND, O_NOFOLLOW, O_DIRECT}) flags |= choose.sometimes(7, flag);
  for (const int flag : {O_SYNC, O_DSYNC, O_NOATIME}) flags |= choose.sometimes(30, flag);
  if ((flags & O_DIRECT) != 0) flags &= ~O_APPEND;
  return flags;
}

Call opening(Chooser& choose, const std::string& path, int flags) {
  const std::size_t slot = choose.below(Side::kSlots);
  const mode_t mode = choose.mode();
  struct stat status = {};
  const bool special =
      ::stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode);
  // No driver is to be woken.
  if (S_ISCHR(status.st_mode) || S_ISBLK(status.st_mode)) flags = O_PATH;
  return {fmt::format("{} flags {:o} mode {:o} as slot {}", printable(path), flags, mode, slot),
          [=](Side& side) -> Outcome {
            FileDescriptor file(::open(path.c_str(), flags, mode));
            if (!file) return outcome_of(-1);
            Outcome opened = describe(status_of(file.get()));
            if (!special) side.slots[slot] = std::move(file);
            return opened;
          }};
}

Call draw_open(Chooser& choose) {
  if (choose.one_in(12)) return opening(choose, choose.old_path(S_IFDIR), O_RDONLY | O_DIRECTORY);
  const std::string path = choose.old_path(S_IFREG);
  return opening(choose, path, draw_open_flags(choose));
}

Call draw_create(Chooser& choose) {
  const std::string path = choose.new_path();
  return opening(choose, path, draw_open_flags(choose) | O_CREAT);
}

Call draw_tmpfile(Chooser& choose) {
  const std::string path = choose.old_path(S_IFDIR);
  return opening(choose, path, draw_open_flags(choose) | O_TMPFILE);
}

Call draw_close(Chooser& choose) {
  const std::size_t slot = choose.open_slot();
  return {fmt::format("slot {}", slot), [=](Side& side) {
            const FileDescriptor file = std::move(side.slots[slot]);
            return outcome_of(::close(::dup(file.get())));
          }};
}

Call draw_read(Chooser& choose) {
  const Range range = draw_transfer(choose);
  return {range.text(), [=](Side& side) {
            const Buffer buffer = Buffer::allocate(range.length + kBlockSize);
            return outcome_of(
                ::pread(side.slots[range.slot].get(), buffer.data(), range.length, range.offset),
                as_text(buffer.bytes()));
          }};
}

Call draw_write(Chooser& choose) {
  const Range range = draw_transfer(choose);
  const Buffer buffer = Buffer::allocate(range.length + kBlockSize);
  std::ranges::copy(as_bytes(test::random_bytes(choose.next(), range.length)), buffer.data());
  return {
      range.text(), [=](Side& side) {
        return outcome_of(::pwrite(side.slots[range.slot].get(), buffer.data(), range.length, range.offset));
      }};
}

// Reads a range through a shared mapping, and perhaps stores to it.
Call draw_mmap(Chooser& choose) {
  Range range = draw_range(choose);
  const auto size =
      static_cast<std::size_t>(std::max<off_t>(status_of(choose.descriptor(range.slot)).st_size, 0));
  const std::size_t start = size == 0 ? 0 : static_cast<std::size_t>(range.offset) % size;
  range = {range.slot, static_cast<off_t>(start), std::min(range.length, size - start)};
  const std::string bytes = choose.one_in(3) ? "" : test::random_bytes(choose.next(), range.length);
  const bool syncs = choose.one_in(10);
  return {fmt::format("{} storing {}", range.text(), bytes.size()), [=](Side& side) {
            void* const mapping = ::mmap(nullptr, size, bytes.empty() ? PROT_READ : PROT_READ | PROT_WRITE,
                                         MAP_SHARED, side.slots[range.slot].get(), 0);
            if (mapping == MAP_FAILED) return outcome_of(-1);
            char* const first = static_cast<char*>(mapping) + start;
            Outcome seen = outcome_of(static_cast<std::int64_t>(range.length), {first, range.length});
            std::ranges::copy(bytes, first);
            // Only the first store to a clean page stamps the file, and pages are cleaned at any time.
            if (!bytes.empty()) ::futimens(side.slots[range.slot].get(), nullptr);
            if (syncs) seen += outcome_of(::msync(mapping, size, MS_SYNC));
            return seen + outcome_of(::munmap(mapping, size));
          }};
}

Call draw_truncate(Chooser& choose) {
  const std::string path = choose.old_path(S_IFREG);
  const off_t size = choose.offset();
  return {fmt::format("{} {}", printable(path), size),
          [=](Side&) { return outcome_of(::truncate(path.c_str(), size)); }};
}

Call draw_ftruncate(Chooser& choose) {
  const Range range = draw_range(choose);
  return {range.text(),
          [=](Side& side) { return outcome_of(::ftruncate(side.slots[range.slot].get(), range.offset)); }};
}

Call draw_fallocate(Chooser& choose) {
  const Range range = draw_range(choose);
  int mode = choose.among({0, FALLOC_FL_PUNCH_HOLE, FALLOC_FL_ZERO_RANGE});
  if (!choose.one_in(mode == FALLOC_FL_PUNCH_HOLE ? 10 : 2)) mode |= FALLOC_FL_KEEP_SIZE;
  return {fmt::format("{} mode {:x}", range.text(), mode), [=](Side& side) {
            return outcome_of(::fallocate(side.slots[range.slot].get(), mode, range.offset,
                                          static_cast<off_t>(range.length)));
          }};
}

Call draw_copy(Chooser& choose) {
  const Range from = draw_range(choose);
  const Range to = draw_range(choose);
  if (has_flag(choose, from.slot, O_DIRECT) || has_flag(choose, to.slot, O_DIRECT)) return draw_copy(choose);
  return {fmt::format("{} to slot {} at {}", from.text(), to.slot, to.offset), [=](Side& side) {
            off_t source = from.offset;
            off_t target = to.offset;
            return outcome_of(::copy_file_range(side.slots[from.slot].get(), &source,
                                                side.slots[to.slot].get(), &target, from.length, 0));
          }};
}

// A filesystem may call any hole data, so this yields only whether the answers agree with the contents.
Outcome walk_holes(int file, off_t from) {
  const struct stat status = status_of(file);
  if (!S_ISREG(status.st_mode)) return "no file";
  if (from >= status.st_size) return outcome_of(::lseek(file, from, SEEK_HOLE));
  std::vector<std::pair<off_t, off_t>> holes;
  for (off_t at = from; at < status.st_size;) {
    off_t data = ::lseek(file, at, SEEK_DATA);
    if (data < 0 && errno == ENXIO) data = status.st_size;
    const off_t hole = data == status.st_size ? data : ::lseek(file, data, SEEK_HOLE);
    if (data < at || hole < data || hole == at || hole > status.st_size)
      return fmt::format("from {}, data at {} and a hole at {}", at, data, hole);
    holes.emplace_back(std::exchange(at, hole), data);
  }
  // Afterwards, since closing a file writes its cached pages.
  const FileDescriptor reader(::open(fmt::format("/proc/self/fd/{}", file).c_str(), O_RDONLY));
  if (!reader) return outcome_of(-1);
  for (const auto& [start, end] : holes) {
    std::string bytes(static_cast<std::size_t>(end - start), 'x');
    if (::pread(reader.get(), bytes.data(), bytes.size(), start) < 0 ||
        bytes.find_first_not_of('\0') != bytes.npos)
      return fmt::format("the hole from {} to {} hides data", start, end);
  }
  return status.st_blocks == 0 && holes.size() > 1 ? "data in no blocks" : "nothing hidden";
}

Call draw_seek(Chooser& choose) {
  const Range range = draw_range(choose);
  return {range.text(), [=](Side& side) { return walk_holes(side.slots[range.slot].get(), range.offset); }};
}

// Most of these have no writer, so that their holes show.
Call draw_seek_by_name(Chooser& choose) {
  const std::string path = choose.old_path(S_IFREG);
  if (std::error_code error; !std::filesystem::is_regular_file(path, error)) return draw_seek(choose);
  return {printable(path),
          [=](Side&) { return walk_holes(FileDescriptor(::open(path.c_str(), O_RDONLY)).get(), 0); }};
}

// Later reads must then come from the filesystem.
Call draw_sync_and_evict(Chooser& choose) {
  const std::size_t slot = choose.open_slot();
  return {fmt::format("slot {}", slot), [=](Side& side) {
            const int file = side.slots[slot].get();
            const Outcome synced = outcome_of(::fsync(file));
            return synced + " " + outcome_of(::posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED));
          }};
}

Call draw_flock(Chooser& choose) {
  const std::size_t slot = choose.open_slot();
  const int operation = choose.among({LOCK_SH, LOCK_EX, LOCK_EX, LOCK_UN}) | LOCK_NB;
  return {fmt::format("slot {} {}", slot, operation),
          [=](Side& side) { return outcome_of(::flock(side.slots[slot].get(), operation)); }};
}

// The locks of open files conflict with each other and with the process's own.
Call draw_range_lock(Chooser& choose) {
  const Range range = draw_range(choose);
  const int command = choose.among({F_SETLK, F_OFD_SETLK, F_OFD_SETLK, F_GETLK, F_OFD_GETLK});
  // The chooser opens and closes the reference's directories, which would drop it there.
  if (command == F_SETLK && S_ISDIR(status_of(choose.descriptor(range.slot)).st_mode))
    return draw_range_lock(choose);
  const struct flock wanted = {.l_type = choose.among<short>({F_RDLCK, F_WRLCK, F_WRLCK, F_UNLCK}),
                               .l_whence = SEEK_SET,
                               .l_start = range.offset,
                               .l_len = choose.sometimes(2, static_cast<off_t>(range.length)),
                               .l_pid = 0};
  return {fmt::format("{} command {} type {}", range.text(), command, wanted.l_type), [=](Side& side) {
            struct flock lock = wanted;
            const Outcome done = outcome_of(::fcntl(side.slots[range.slot].get(), command, &lock));
            return fmt::format("{} type {} at {} for {}", done, lock.l_type, lock.l_start, lock.l_len);
          }};
}

}  // namespace

std::span<const CallKind> file_calls() {
  static constexpr auto kKinds = std::to_array<CallKind>({
      {"open", 8, draw_open},
      {"create", 6, draw_create},
      {"open a temporary file", 1, draw_tmpfile},
      {"close", 2, draw_close},
      {"pread", 10, draw_read},
      {"pwrite", 16, draw_write},
      {"mmap", 5, draw_mmap},
      {"truncate", 2, draw_truncate},
      {"ftruncate", 2, draw_ftruncate},
      {"fallocate", 5, draw_fallocate},
      {"copy_file_range", 6, draw_copy},
      {"seek", 3, draw_seek},
      {"seek by name", 2, draw_seek_by_name},
      {"fsync and evict", 1, draw_sync_and_evict},
      {"flock", 2, draw_flock},
      {"fcntl", 3, draw_range_lock},
  });
  return kKinds;
}

}  // namespace rcfs::differential
