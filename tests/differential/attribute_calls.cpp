// Calls about an inode's attributes, plain and extended.
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sys/xattr.h>

#include "rcfs/base/text.h"
#include "rcfs/tests/differential/calls.h"
#include "rcfs/tests/support/random_bytes.h"

namespace rcfs::differential {
namespace {

constexpr const char* kAccessAcl = "system.posix_acl_access";
constexpr const char* kDefaultAcl = "system.posix_acl_default";

// A file by its name, or an open one, which may have none.
class Target {
 public:
  explicit Target(Chooser& choose, mode_t type = 0)
      : slot_(choose.open_slot()), path_(type == 0 && choose.one_in(3) ? "" : choose.old_path(type)) {}

  [[nodiscard]] std::string path(const Side& side) const {
    return path_.empty() ? fmt::format("/proc/self/fd/{}", side.slots[slot_].get()) : path_;
  }
  [[nodiscard]] int flags() const { return path_.empty() ? 0 : AT_SYMLINK_NOFOLLOW; }
  [[nodiscard]] std::string text() const {
    return path_.empty() ? fmt::format("slot {}", slot_) : printable(path_);
  }

 private:
  std::size_t slot_;
  std::string path_;
};

Call draw_stat(Chooser& choose) {
  const Target target(choose);
  return {target.text(), [=](Side& side) {
            struct stat status = {};
            const int answer = ::fstatat(AT_FDCWD, target.path(side).c_str(), &status, target.flags());
            return answer == 0 ? describe(status) : outcome_of(answer);
          }};
}

Call draw_access(Chooser& choose) {
  const Target target(choose);
  const auto wanted = static_cast<int>(choose.below(8));
  return {fmt::format("{} {}", target.text(), wanted), [=](Side& side) {
            return outcome_of(::faccessat(AT_FDCWD, target.path(side).c_str(), wanted, AT_EACCESS));
          }};
}

Call draw_chmod(Chooser& choose) {
  const Target target(choose);
  const mode_t mode = choose.mode();
  return {fmt::format("{} {:o}", target.text(), mode),
          [=](Side& side) { return outcome_of(::chmod(target.path(side).c_str(), mode)); }};
}

Call draw_chown(Chooser& choose) {
  const Target target(choose);
  const auto user = choose.among<uid_t>({~0U, ~0U, choose.pick(kActors).uid, choose.pick(kActors).uid, ~1U});
  const gid_t group = choose.one_in(2) ? ~0U : choose.pick(kActors).gid;
  return {fmt::format("{} {}:{}", target.text(), user, group), [=](Side& side) {
            return outcome_of(::fchownat(AT_FDCWD, target.path(side).c_str(), user, group, target.flags()));
          }};
}

// Within ext4's range, from 1901 to 2446.
timespec draw_time(Chooser& choose) {
  if (choose.one_in(3)) return {0, choose.among({UTIME_NOW, UTIME_OMIT})};
  const auto era = choose.among<time_t>({-2'147'483'647, -500, 1'000'000'000, 2'147'483'200, 15'000'000'000});
  return {era + static_cast<time_t>(choose.below(1000)), static_cast<long>(choose.below(1'000'000'000))};
}

Call draw_utimens(Chooser& choose) {
  const Target target(choose);
  const std::array times{draw_time(choose), draw_time(choose)};
  return {fmt::format("{} {}.{} {}.{}", target.text(), times[0].tv_sec, times[0].tv_nsec, times[1].tv_sec,
                      times[1].tv_nsec),
          [=](Side& side) {
            return outcome_of(::utimensat(AT_FDCWD, target.path(side).c_str(), times.data(), target.flags()));
          }};
}

// Few and short, since ext4 has one block for all of an inode's.
std::string draw_xattr_name(Chooser& choose) {
  if (!choose.one_in(4)) return choose.among({"user.a", "user.a", "user.\xff\n", "trusted.a", "security.a"});
  return choose.among<std::string>({"", "user.", "other.a", "system.a", kAccessAcl, kDefaultAcl,
                                    "user." + std::string(250, 'n'), "user." + std::string(251, 'n')});
}

// Mostly one that exists.
std::pair<Target, std::string> draw_old_xattr(Chooser& choose) {
  while (true) {
    Target target(choose);
    if (choose.one_in(12)) return {target, draw_xattr_name(choose)};
    const XattrNames listed(target.path(choose.reference()));
    if (!listed.names.empty()) return {target, choose.pick(listed.names)};
  }
}

Call setting(const Target& target, const std::string& name, const std::string& value, int flags) {
  return {
      fmt::format("{} {} = {} flags {}", target.text(), printable(name), printable(value.substr(0, 80)),
                  flags),
      [=](Side& side) {
        const auto call = target.flags() == 0 ? ::setxattr : ::lsetxattr;
        return outcome_of(call(target.path(side).c_str(), name.c_str(), value.data(), value.size(), flags));
      }};
}

Call draw_setxattr(Chooser& choose) {
  const Target target(choose);
  const std::string name = draw_xattr_name(choose);
  const auto size = choose.among<std::size_t>({0, 1, 7, 7, 60, 300, 300, 65'537});
  const std::string value = test::random_bytes(choose.next(), size);
  return setting(target, name, value, choose.among<int>({0, 0, 0, XATTR_CREATE, XATTR_REPLACE}));
}

// Now and then it lacks an entry that it needs.
std::string draw_acl(Chooser& choose) {
  std::string bytes("\2\0\0\0", sizeof(posix_acl_xattr_header));
  const auto add = [&](std::uint16_t tag, std::uint32_t id) {
    const auto permissions = static_cast<std::uint16_t>(choose.one_in(2) ? 7 : choose.below(8));
    const posix_acl_xattr_entry entry{htole16(tag), htole16(permissions), htole32(id)};
    if (!choose.one_in(40)) bytes.append(reinterpret_cast<const char*>(&entry), sizeof entry);
  };
  const bool extended = !choose.one_in(4);
  add(ACL_USER_OBJ, ~0U);
  if (extended && !choose.one_in(3)) add(ACL_USER, choose.pick(kActors).uid);
  add(ACL_GROUP_OBJ, ~0U);
  if (extended && !choose.one_in(3)) add(ACL_GROUP, choose.pick(kActors).gid);
  if (extended) add(ACL_MASK, ~0U);
  add(ACL_OTHER, ~0U);
  return bytes;
}

Call draw_set_acl(Chooser& choose) {
  const bool inherited = choose.one_in(2);
  const Target target(choose, inherited ? S_IFDIR : 0);
  return setting(target, inherited ? kDefaultAcl : kAccessAcl, draw_acl(choose), 0);
}

Call draw_getxattr(Chooser& choose) {
  const auto [target, name] = draw_old_xattr(choose);
  const auto room = choose.among<std::size_t>({0, 7, 1000, 1000});
  return {fmt::format("{} {} into {}", target.text(), printable(name), room), [=](Side& side) {
            std::string value(room, '\0');
            return outcome_of(::getxattr(target.path(side).c_str(), name.c_str(), value.data(), room), value);
          }};
}

Call draw_listxattr(Chooser& choose) {
  const Target target(choose);
  const auto most = choose.among<std::size_t>({0, 10, 4096, 4096});
  return {fmt::format("{} into {}", target.text(), most), [=](Side& side) {
            const XattrNames listed(target.path(side), most);
            Outcome all = listed.outcome;
            for (const std::string& name : listed.names) all += " " + printable(name);
            return all;
          }};
}

Call draw_removexattr(Chooser& choose) {
  const auto [target, name] = draw_old_xattr(choose);
  return {fmt::format("{} {}", target.text(), printable(name)),
          [=](Side& side) { return outcome_of(::removexattr(target.path(side).c_str(), name.c_str())); }};
}

}  // namespace

std::span<const CallKind> attribute_calls() {
  static constexpr auto kKinds = std::to_array<CallKind>({
      {"stat", 12, draw_stat},
      {"access", 3, draw_access},
      {"chmod", 5, draw_chmod},
      {"chown", 4, draw_chown},
      {"utimensat", 8, draw_utimens},
      {"setxattr", 7, draw_setxattr},
      {"set an ACL", 4, draw_set_acl},
      {"getxattr", 4, draw_getxattr},
      {"listxattr", 2, draw_listxattr},
      {"removexattr", 2, draw_removexattr},
  });
  return kKinds;
}

}  // namespace rcfs::differential
