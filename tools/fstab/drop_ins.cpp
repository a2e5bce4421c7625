#include "rcfs/tools/fstab/drop_ins.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <filesystem>
#include <set>

#include "rcfs/backends/backend.h"
#include "rcfs/base/log.h"
#include "rcfs/base/text.h"
#include "rcfs/tools/fstab/source.h"

namespace rcfs::tools::fstab {
namespace {

using std::filesystem::path;

// systemd shortens longer names with a hash of its own.
constexpr std::size_t kLongestUnitName = 255;

// Those that systemd mounts once the network is up, with or without "fuse." before them.
constexpr auto kNetworkTypes = std::to_array<std::string_view>(
    {"afs", "ceph", "cifs", "davfs", "gfs", "gfs2", "glusterfs", "lustre", "ncp", "ncpfs", "nfs", "nfs4",
     "ocfs2", "orangefs", "pvfs2", "smb3", "smbfs", "sshfs"});

path plain_path(const std::string& text) { return (path(text) / "").lexically_normal().parent_path(); }

// As `systemd-escape --path` does it.
std::string unit_for(const path& place, std::string_view suffix) {
  std::string name;
  for (const char byte : place.relative_path().string()) {
    const auto code = static_cast<unsigned char>(byte);
    if (byte == '/') {
      name += '-';
    } else if (std::isalnum(code) != 0 || byte == ':' || byte == '_' || (byte == '.' && !name.empty())) {
      name += byte;
    } else {
      name += fmt::format("\\x{:02x}", code);
    }
  }
  return name.append(suffix);
}

std::string without_specifiers(std::string_view text) {
  std::string escaped;
  for (const char byte : text) escaped.append(byte == '%' ? 2 : 1, byte);
  return escaped;
}

bool needs_network(const Line& line) {
  std::string_view type = line.type;
  if (type.starts_with("fuse.")) type.remove_prefix(type.find('.') + 1);
  return std::ranges::count(kNetworkTypes, type) != 0 || find_option(line.options, "_netdev");
}

// /dev/shm and the like are directories.
bool is_device_node(const path& place) {
  return place.string().starts_with("/dev/") && !place.string().starts_with("/dev/shm/");
}

class PoolUnit {
 public:
  PoolUnit(const Line& pool, const std::vector<Line>& lines) : pool_(pool), lines_(lines) {}

  void add_backend(const std::string& backend) {
    if (!is_path(backend)) {
      lacks_netdev_ |= !needs_network(pool_);
    } else if (const path place = plain_path(backend); is_device_node(place)) {
      if (const std::string unit = unit_for(place, ".device"); follow(unit, /*wanted=*/true))
        devices_.insert(unit);
    } else if (place.is_absolute()) {
      for (path above = place; above.has_relative_path(); above = above.parent_path()) add_mount(above);
    }
  }

  void finish(std::vector<DropIn>& drop_ins) const {
    // A scrub that is made up for at boot would miss a pool that the boot does not wait for.
    std::string text = "[Unit]\nBefore=rcfs-scrub.service\n";
    if (lacks_netdev_) {
      const std::string warning =
          printable(pool_.mountpoint) + " has backends on the network; give it _netdev in fstab";
      log_event(Severity::warning, warning);
      text += fmt::format("# {}\n", warning);
    }
    for (const std::string& unit : wanted_) text += fmt::format("Wants={}\n", unit);
    for (const std::string& unit : earlier_) text += fmt::format("After={}\n", unit);
    text += "\n[Mount]\n";
    if (pool_.source.starts_with('/') && printable(pool_.source) == pool_.source) {
      text += fmt::format("What={}{}\n", kSourcePrefix, without_specifiers(pool_.source));
    }
    // At the timeout systemd kills the daemon, whose last commit may have to wait for disks that hang.
    if (!find_option(pool_.options, "x-systemd.mount-timeout")) text += "TimeoutSec=10min\n";
    if (const std::string unit = unit_for(plain_path(pool_.mountpoint), ".mount");
        unit.size() <= kLongestUnitName) {
      drop_ins.push_back({unit, text});
    }
    // systemd's own option is meant as well, but makes it warn that the source is no device.
    std::optional<std::string> patience = find_option(pool_.options, "x-rcfs.device-timeout");
    if (!patience) patience = find_option(pool_.options, "x-systemd.device-timeout");
    if (!patience) return;
    for (const std::string& device : devices_) {
      drop_ins.push_back({device, fmt::format("[Unit]\nJobRunningTimeoutSec={}\n", printable(*patience))});
    }
  }

 private:
  void add_mount(const path& place) {
    if (place == plain_path(pool_.mountpoint)) return;
    const auto line =
        std::ranges::find(lines_, place, [](const Line& each) { return plain_path(each.mountpoint); });
    // The network comes after the local filesystems, so waiting for it would be a cycle.
    if (line != lines_.end() && needs_network(*line) && !needs_network(pool_)) {
      lacks_netdev_ = true;
    } else {
      follow(unit_for(place, ".mount"), /*wanted=*/line != lines_.end());
    }
  }

  bool follow(const std::string& unit, bool wanted) {
    if (unit.size() > kLongestUnitName) return false;
    earlier_.insert(unit);
    if (wanted) wanted_.insert(unit);
    return true;
  }

  const Line& pool_;
  const std::vector<Line>& lines_;
  std::set<std::string> earlier_;
  std::set<std::string> wanted_;
  std::set<std::string> devices_;
  bool lacks_netdev_ = false;
};

}  // namespace

std::vector<DropIn> drop_ins_for(const std::vector<Line>& lines) {
  std::vector<DropIn> drop_ins;
  for (const Line& line : lines) {
    if ((line.type != "rcfs" && line.type != "fuse.rcfs") || !line.mountpoint.starts_with('/')) continue;
    // The source of a bind mount is a path like any other.
    if (find_option(line.options, "bind") || find_option(line.options, "rbind")) continue;
    const Result<std::vector<std::string>> backends = backends_in(line.source);
    if (!backends) {
      log_event(Severity::warning, describe(backends.error()));
      continue;
    }
    PoolUnit unit(line, lines);
    for (const std::string& backend : *backends) unit.add_backend(backend);
    unit.finish(drop_ins);
  }
  return drop_ins;
}

}  // namespace rcfs::tools::fstab
