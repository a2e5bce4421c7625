#include "rcfs/tests/differential/side.h"

#include <dirent.h>
#include <grp.h>
#include <sys/xattr.h>

#include <algorithm>
#include <climits>
#include <cstring>

#include "rcfs/base/error.h"
#include "rcfs/base/text.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::differential {
namespace {

using test::checked;
using test::open_file;

std::string exactly(const timespec& time) { return fmt::format("{}.{:09}", time.tv_sec, time.tv_nsec); }

std::string roughly(const timespec& time) {
  static const time_t start = std::time(nullptr);
  return time.tv_sec >= start - 3600 && time.tv_sec <= std::time(nullptr) + 1 ? "now" : exactly(time);
}

Outcome digest(std::string_view bytes) {
  return fmt::format("{} bytes #{:x}", bytes.size(), std::hash<std::string_view>()(bytes));
}

Outcome all_xattrs(const std::string& path) {
  std::array<char, 4096> buffer{};
  const XattrNames listed(path, buffer.size(), false);
  Outcome all = " attributes " + listed.outcome;
  for (const std::string& name : listed.names) {
    const ssize_t length = ::lgetxattr(path.c_str(), name.c_str(), buffer.data(), buffer.size());
    all += fmt::format(" {}={}", printable(name), outcome_of(length, {buffer.data(), buffer.size()}));
  }
  return all;
}

class Survey {
 public:
  explicit Survey(bool exact) : exact_(exact) {}

  void add(const std::string& path) {
    struct stat status = {};
    checked(::lstat(path.c_str(), &status), "lstat");
    const std::size_t first_name = first_names_.emplace(status.st_ino, lines.size()).first->second;
    std::string line =
        fmt::format("{} (as line {}) {}{}", printable(path), first_name, describe(status), all_xattrs(path));
    if (S_ISREG(status.st_mode)) line += " " + digest(test::read_file(path));
    if (S_ISLNK(status.st_mode)) line += " to " + digest(std::filesystem::read_symlink(path).native());
    if (exact_) {
      line += fmt::format(" inode {} times {} {} {}", status.st_ino, exactly(status.st_atim),
                          exactly(status.st_mtim), exactly(status.st_ctim));
    }
    lines.push_back(std::move(line));
    if (!S_ISDIR(status.st_mode)) return;
    std::vector<Listed> entries;
    errno = list(open_file(path, O_RDONLY), entries);
    checked(-errno, "getdents");
    for (const Listed& entry : entries) {
      if (entry.name != "." && entry.name != "..") add(path + "/" + entry.name);
    }
  }

  std::vector<std::string> lines;

 private:
  bool exact_;
  std::map<ino_t, std::size_t> first_names_;
};

}  // namespace

Visit::Visit(const Side& side, const Actor& actor, mode_t umask)
    : home_(open_file(".", O_PATH)),
      groups_(static_cast<std::size_t>(checked(::getgroups(0, nullptr), "getgroups"))),
      umask_(::umask(umask)) {
  checked(::getgroups(static_cast<int>(groups_.size()), groups_.data()), "getgroups");
  checked(::fchdir(side.top.get()), "fchdir");
  checked(::setgroups(1, &actor.other_group), "setgroups");
  checked(::setegid(actor.gid), "setegid");
  checked(::seteuid(actor.uid), "seteuid");
}

Visit::~Visit() {
  ::umask(umask_);
  RCFS_CHECK(::seteuid(::getuid()) == 0 && ::setegid(::getgid()) == 0);
  RCFS_CHECK(::setgroups(groups_.size(), groups_.data()) == 0 && ::fchdir(home_.get()) == 0);
}

Outcome outcome_of(std::int64_t answer) {
  return answer < 0 ? ::strerrorname_np(errno) : std::to_string(answer);
}

Outcome outcome_of(std::int64_t answer, std::string_view buffer) {
  if (answer <= 0 || buffer.empty()) return outcome_of(answer);
  return digest(buffer.substr(0, static_cast<std::size_t>(answer)));
}

Outcome describe(const struct stat& status) {
  return fmt::format("mode {:o} links {} owner {}:{} device {:x} size {} accessed {} modified {} changed {}",
                     status.st_mode, status.st_nlink, status.st_uid, status.st_gid, status.st_rdev,
                     S_ISDIR(status.st_mode) ? 0 : status.st_size, roughly(status.st_atim),
                     roughly(status.st_mtim), roughly(status.st_ctim));
}

int list(const FileDescriptor& directory, std::vector<Listed>& entries, std::size_t batch) {
  std::vector<char> buffer(batch);
  if (::lseek(directory.get(), 0, SEEK_SET) < 0) return errno;
  while (const ssize_t size = ::getdents64(directory.get(), buffer.data(), batch)) {
    if (size < 0) return errno;
    for (const char* at = buffer.data(); at < buffer.data() + size;) {
      const auto* const entry = reinterpret_cast<const dirent64*>(at);
      entries.push_back({at + offsetof(dirent64, d_name), entry->d_ino, entry->d_type});
      at += entry->d_reclen;
    }
  }
  std::ranges::sort(entries, {}, &Listed::name);
  return 0;
}

XattrNames::XattrNames(const std::string& path, std::size_t room, bool follow) {
  std::string list(room, '\0');
  outcome = outcome_of((follow ? ::listxattr : ::llistxattr)(path.c_str(), list.data(), room));
  if (outcome.starts_with('E')) return;
  for (const char* name = list.c_str(); *name != '\0'; name += names.back().size() + 1)
    names.emplace_back(name);
  std::ranges::sort(names);
}

std::vector<std::string> survey(bool exact) {
  Survey found(exact);
  found.add(".");
  return std::move(found.lines);
}

}  // namespace rcfs::differential
