#include "rcfs/backends/device/signatures.h"

#include <blkid.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>

#include "rcfs/base/text.h"

namespace rcfs::device {
namespace {

// ZFS has the most, with four rings of 128.
constexpr int kMostSignatures = 1024;

using BlkidProbe = std::unique_ptr<blkid_struct_probe, void (*)(blkid_probe)>;

std::unexpected<Error> fail_to_probe(const Node& node) {
  return fail(std::errc::io_error, "{}: cannot be read to see what it holds; check the disk",
              node.location());
}

// A signature counts even if its checksum is bad, since its owner may be able to mend it.
Result<BlkidProbe> probe_of(const Node& node, int fd) {
  BlkidProbe probe(blkid_new_probe(), blkid_free_probe);
  if (!probe || blkid_probe_set_device(probe.get(), fd, 0, 0) != 0) return fail_to_probe(node);
  blkid_probe_enable_superblocks(probe.get(), 1);
  blkid_probe_set_superblocks_flags(probe.get(), BLKID_SUBLKS_TYPE | BLKID_SUBLKS_USAGE | BLKID_SUBLKS_LABEL |
                                                     BLKID_SUBLKS_MAGIC | BLKID_SUBLKS_BADCSUM);
  blkid_probe_enable_partitions(probe.get(), 1);
  blkid_probe_set_partitions_flags(probe.get(), BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
  return probe;
}

std::string value_in(const BlkidProbe& probe, const char* name) {
  const char* value = nullptr;
  return blkid_probe_lookup_value(probe.get(), name, &value, nullptr) == 0 ? printable(value) : "";
}

std::string with_article(const std::string& type) {
  const bool vowel = std::string_view("aeiox").contains(type.front()) || type == "ntfs" || type == "f2fs" ||
                     type.starts_with("LVM");
  return (vowel ? "an " : "a ") + type;
}

}  // namespace

Result<std::string> find_signature(const Node& node) {
  const BlkidProbe probe = RCFS_TRY(probe_of(node, node.cached_fd()));
  const int outcome = blkid_do_probe(probe.get());
  if (outcome < 0) return fail_to_probe(node);
  if (outcome > 0) return "";
  if (const std::string type = value_in(probe, "TYPE"); !type.empty()) {
    const std::string label = value_in(probe, "LABEL");
    return fmt::format("{} {}{}", with_article(type),
                       value_in(probe, "USAGE") == "filesystem" ? "filesystem" : "signature",
                       label.empty() ? "" : fmt::format(" named '{}'", label));
  }
  const std::string table = value_in(probe, "PTTYPE");
  return table.empty() ? "an unknown signature" : with_article(table) + " partition table";
}

Status wipe_signatures(const Node& node, const Claim& claim) {
  // libblkid writes single bytes, which O_DIRECT does not allow.
  const FileDescriptor buffered = RCFS_TRY(node.open_again(O_RDWR));
  const BlkidProbe probe = RCFS_TRY(probe_of(node, buffered.get()));
  for (int wiped = 0; wiped < kMostSignatures && blkid_do_probe(probe.get()) == 0; ++wiped) {
    if (blkid_do_wipe(probe.get(), 0) != 0) return fail_to("erase", node.location(), errno);
  }
  if (::fdatasync(buffered.get()) != 0) return fail_to("erase", node.location(), errno);
  // It fails where there can be no partitions. The caller looks at those that are left.
  ::ioctl(claim.file()->fd(), BLKRRPART, 0);
  return {};
}

}  // namespace rcfs::device
