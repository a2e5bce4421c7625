#include "rcfs/backends/open_file.h"

#include <fcntl.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>

#include <array>

#include "rcfs/base/types.h"

namespace rcfs {
namespace {

// Reads past the end, which costs no I/O but has the flag checked.
bool accepts_nowait(int fd, std::uint64_t size) {
  alignas(kBlockSize) std::array<std::byte, kBlockSize> block;
  const iovec part{block.data(), block.size()};
  const auto offset = static_cast<off_t>(round_up(size, kBlockSize));
  return ::preadv2(fd, &part, 1, offset, RWF_NOWAIT) >= 0 || errno == EAGAIN;
}

}  // namespace

std::unexpected<Error> fail_to(std::string_view action, std::string_view path, int error_number) {
  std::unexpected<Error> failure = fail_errno(error_number, fmt::format("{}: cannot {}", path, action));
  if (error_number == EDQUOT) failure.error().code = std::errc::no_space_on_device;
  return failure;
}

std::optional<FileFacts> examine(int directory, const char* path, int flags) {
  constexpr unsigned kWanted = STATX_TYPE | STATX_INO | STATX_SIZE | STATX_UID | STATX_GID | STATX_DIOALIGN;
  struct statx found{};
  if (::statx(directory, path, flags | AT_EMPTY_PATH, kWanted, &found) != 0) return std::nullopt;
  const bool blocks_suffice = found.stx_dio_offset_align != 0 && found.stx_dio_offset_align <= kBlockSize &&
                              found.stx_dio_mem_align <= kBlockSize;
  return FileFacts{.id = {makedev(found.stx_dev_major, found.stx_dev_minor), found.stx_ino},
                   .type = found.stx_mode & static_cast<mode_t>(S_IFMT),
                   .size = found.stx_size,
                   .owner = found.stx_uid,
                   .group = found.stx_gid,
                   .rules_out_direct_io = (found.stx_mask & STATX_DIOALIGN) != 0 && !blocks_suffice};
}

// The flags are set after the open, where a refusal is harmless: an open that fails over O_DIRECT may still
// have created its file.
OpenFile::OpenFile(FileDescriptor descriptor, const FileFacts& facts, std::string path)
    : descriptor_(std::move(descriptor)),
      id_(facts.id),
      turns_(DeviceTurns::of(facts.id.device)),
      path_(std::move(path)),
      size_when_opened_(facts.size) {
  if (::fcntl(fd(), F_SETFL, O_NOATIME) == 0) status_flags_ = O_NOATIME;
  if (!facts.rules_out_direct_io && ::fcntl(fd(), F_SETFL, status_flags_ | O_DIRECT) == 0) {
    direct_ = true;
    accepts_nowait_ = accepts_nowait(fd(), facts.size);
  } else {
    use_page_cache();
  }
}

void OpenFile::use_page_cache() {
  ::posix_fadvise(fd(), 0, 0, POSIX_FADV_RANDOM);
  if (::fcntl(fd(), F_SETFL, status_flags_) == 0) direct_ = false;
}

void OpenFile::drop_pages() const {
  if (!direct_) ::posix_fadvise(fd(), 0, 0, POSIX_FADV_DONTNEED);
}

}  // namespace rcfs
