#include "rcfs/tests/simulation/model.h"

#include <sys/stat.h>

#include <algorithm>
#include <ranges>

#include "rcfs/tests/simulation/verdict.h"

namespace rcfs::simulation {
namespace {

void observe_from(Tree& tree, InodeId id, Model& seen) {
  if (seen.contains(id)) return;
  const Attributes attributes = require_ok(tree.getattr(id), "getattr");
  Node& node = seen[id] = Node::of(attributes);
  for (const std::string& name : require_ok(tree.listxattr(id), "listxattr")) {
    node.xattrs[name] = require_ok(tree.getxattr(id, name), "getxattr");
  }
  if (S_ISLNK(node.mode)) node.bytes = make_blob(require_ok(tree.readlink(id), "readlink"));
  if (S_ISREG(node.mode)) node.bytes = make_blob(read_file(tree, id, {}, attributes.size + 1));
  if (!S_ISDIR(node.mode)) return;
  const auto enter = [&](const DirectoryEntry& entry) {
    if (entry.name != "." && entry.name != "..") node.children.emplace(entry.name, entry.id);
    return true;
  };
  require_ok(tree.readdir(id, {}, enter), "readdir");
  for (const auto& [name, child] : node.children) observe_from(tree, child, seen);
}

}  // namespace

bool operator==(const Node& left, const Node& right) {
  const auto fields = [](const Node& node) {
    return std::tie(node.mode, node.uid, node.accessed, node.children, node.xattrs, *node.bytes);
  };
  return fields(left) == fields(right);
}

std::string read_file(Tree& tree, InodeId id, FileOffset offset, std::uint64_t size) {
  const HandleId handle = require_ok(tree.open_file(id), "open");
  std::string bytes;
  for (const Buffer& piece : require_ok(tree.read(handle, offset, size), "read")) {
    bytes += as_text(piece.bytes());
  }
  tree.release(handle);
  return bytes;
}

Model observe(Tree& tree) {
  Model seen;
  observe_from(tree, kRootInode, seen);
  return seen;
}

std::string difference(const Model& seen, const Model& expected) {
  for (const auto& [id, node] : expected) {
    const auto found = seen.find(id);
    if (found == seen.end()) return fmt::format("inode {} is missing", id.value);
    const std::string& bytes = *found->second.bytes;
    if (bytes != *node.bytes) {
      return fmt::format("inode {} has {} bytes for {}, which differ from byte {} on", id.value, bytes.size(),
                         node.bytes->size(), std::ranges::mismatch(bytes, *node.bytes).in1 - bytes.begin());
    }
    if (found->second != node) return fmt::format("inode {} has other entries or attributes", id.value);
  }
  return "nothing";
}

std::shared_ptr<const Model> History::recognise(Tree& tree) const {
  const Model seen = observe(tree);
  for (const auto& moment : std::views::reverse(moments)) {
    if (*moment == seen) return moment;
  }
  throw std::runtime_error(
      fmt::format("the tree is as at none of the {} moments since the last sync. Against the first, {}; "
                  "against the last, {}",
                  moments.size(), difference(seen, *moments.front()), difference(seen, present())));
}

}  // namespace rcfs::simulation
