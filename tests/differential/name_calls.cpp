// Calls that make, find, list and remove names.
#include <dirent.h>
#include <sys/socket.h>
#include <sys/sysmacros.h>
#include <sys/un.h>

#include <climits>

#include "rcfs/base/text.h"
#include "rcfs/tests/differential/calls.h"

namespace rcfs::differential {
namespace {

Call draw_mkdir(Chooser& choose) {
  const std::string path = choose.new_path();
  const mode_t mode = choose.mode();
  return {fmt::format("{} {:o}", printable(path), mode),
          [=](Side&) { return outcome_of(::mkdir(path.c_str(), mode)); }};
}

Call draw_mknod(Chooser& choose) {
  const std::string path = choose.new_path();
  const auto type = choose.among<mode_t>({0, S_IFREG, S_IFIFO, S_IFSOCK, S_IFCHR, S_IFBLK, S_IFDIR, S_IFLNK});
  const mode_t mode = type | choose.mode();
  const auto device = choose.among<dev_t>({0, makedev(60, 1), makedev(4095, 1'048'575)});
  return {fmt::format("{} {:o} {:x}", printable(path), mode, device),
          [=](Side&) { return outcome_of(::mknod(path.c_str(), mode, device)); }};
}

// A socket must be reachable by its name, for those who may write to it.
Call draw_bind(Chooser& choose) {
  sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = {}};
  choose.new_path().copy(address.sun_path, sizeof address.sun_path - 1);
  return {printable(address.sun_path), [=](Side&) {
            const FileDescriptor server(::socket(AF_UNIX, SOCK_DGRAM, 0));
            const FileDescriptor client(::socket(AF_UNIX, SOCK_DGRAM, 0));
            const auto* const name = reinterpret_cast<const sockaddr*>(&address);
            const Outcome bound = outcome_of(::bind(server.get(), name, sizeof address));
            return bound + " " + outcome_of(::sendto(client.get(), "hello", 5, 0, name, sizeof address));
          }};
}

Call draw_symlink(Chooser& choose) {
  const std::string path = choose.new_path();
  std::string target = choose.one_in(2) ? choose.name() : choose.old_path();
  if (choose.one_in(6)) target.resize(choose.among<std::size_t>({0, 100, PATH_MAX - 1, PATH_MAX}), '/');
  return {fmt::format("{} to {}", printable(path), printable(target.substr(0, 80))),
          [=](Side&) { return outcome_of(::symlink(target.c_str(), path.c_str())); }};
}

Call draw_readlink(Chooser& choose) {
  const std::string path = choose.old_path(S_IFLNK);
  const auto room = choose.among<std::size_t>({3, PATH_MAX});
  return {printable(path), [=](Side&) {
            std::string target(room, '\0');
            return outcome_of(::readlink(path.c_str(), target.data(), room), target);
          }};
}

Call draw_link(Chooser& choose) {
  const std::string from = choose.old_path(choose.sometimes<mode_t>(2, S_IFREG));
  const std::string to = choose.new_path();
  const int flags = choose.sometimes(3, AT_SYMLINK_FOLLOW);
  return {fmt::format("{} {} {:x}", printable(from), printable(to), flags),
          [=](Side&) { return outcome_of(::linkat(AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), flags)); }};
}

// Gives a name to a file from O_TMPFILE, and none to one that has lost its last.
Call draw_link_open_file(Chooser& choose) {
  const std::size_t slot = choose.open_slot();
  const std::string to = choose.new_path();
  return {fmt::format("slot {} {}", slot, printable(to)), [=](Side& side) {
            const std::string from = fmt::format("/proc/self/fd/{}", side.slots[slot].get());
            return outcome_of(::linkat(AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), AT_SYMLINK_FOLLOW));
          }};
}

template <int flags>
Call draw_removal(Chooser& choose) {
  const std::string path = choose.old_path(flags == AT_REMOVEDIR ? S_IFDIR : 0);
  return {printable(path), [=](Side&) { return outcome_of(::unlinkat(AT_FDCWD, path.c_str(), flags)); }};
}

Call draw_rename(Chooser& choose) {
  const auto flags = choose.among<unsigned>({0, 0, 0, 0, RENAME_NOREPLACE, RENAME_EXCHANGE, RENAME_EXCHANGE,
                                             RENAME_WHITEOUT, static_cast<unsigned>(choose.below(8))});
  const std::string from = choose.old_path();
  const std::string to = flags == RENAME_EXCHANGE || choose.one_in(2) ? choose.old_path() : choose.new_path();
  // ext4 stamps the old directory even if this fails.
  if (std::error_code error; (flags & RENAME_WHITEOUT) != 0 && std::filesystem::is_directory(to, error))
    return draw_rename(choose);
  return {fmt::format("{} {} {:x}", printable(from), printable(to), flags), [=](Side&) {
            return outcome_of(::renameat2(AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), flags));
          }};
}

// Each entry must carry the inode number that stat gives.
Outcome listing_of(const FileDescriptor& directory, std::size_t batch) {
  std::vector<Listed> entries;
  Outcome all = std::to_string(list(directory, entries, batch));
  for (const Listed& entry : entries) {
    struct stat status = {};
    const Outcome found =
        outcome_of(::fstatat(directory.get(), entry.name.c_str(), &status, AT_SYMLINK_NOFOLLOW));
    all += fmt::format(", {} type {} stat {} same inode {}", printable(entry.name), entry.type, found,
                       status.st_ino == entry.inode);
  }
  return all;
}

Call draw_list(Chooser& choose) {
  const std::string path = choose.one_in(5) ? "." : choose.old_path(S_IFDIR);
  const auto batch = choose.among<std::size_t>({300, 32'768});
  return {printable(path), [=](Side&) {
            const FileDescriptor directory(::open(path.c_str(), O_RDONLY | O_DIRECTORY));
            return directory ? listing_of(directory, batch) : outcome_of(-1);
          }};
}

Call draw_list_open_directory(Chooser& choose) {
  const std::size_t slot = choose.open_slot();
  return {fmt::format("slot {}", slot), [=](Side& side) { return listing_of(side.slots[slot], 4096); }};
}

}  // namespace

std::span<const CallKind> name_calls() {
  static constexpr auto kKinds = std::to_array<CallKind>({
      {"mkdir", 4, draw_mkdir},
      {"mknod", 2, draw_mknod},
      {"bind", 1, draw_bind},
      {"symlink", 2, draw_symlink},
      {"readlink", 1, draw_readlink},
      {"link", 2, draw_link},
      {"link an open file", 2, draw_link_open_file},
      {"unlink", 9, draw_removal<0>},
      {"rmdir", 3, draw_removal<AT_REMOVEDIR>},
      {"renameat2", 8, draw_rename},
      {"list", 4, draw_list},
      {"list an open directory", 2, draw_list_open_directory},
  });
  return kKinds;
}

}  // namespace rcfs::differential
