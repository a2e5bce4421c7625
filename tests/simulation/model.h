// A filesystem too simple to be wrong, and the moments that a crash may return to.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "rcfs/fs/tree/tree.h"
#include "rcfs/tests/simulation/disk.h"

namespace rcfs::simulation {

struct Node {
  std::uint32_t mode = 0;
  std::uint32_t uid = 0;
  Timestamp accessed;
  Blob bytes = make_blob({});  // of a file or a symbolic link
  std::map<std::string, InodeId> children{};
  std::map<std::string, std::string> xattrs{};

  static Node of(const Attributes& attributes) {
    return {attributes.mode, attributes.uid, attributes.accessed};
  }
  friend bool operator==(const Node& left, const Node& right);
};

// The inodes that can be reached from the root.
using Model = std::map<InodeId, Node>;

// These read the tree, and require that to succeed.
std::string read_file(Tree& tree, InodeId id, FileOffset offset, std::uint64_t size);
Model observe(Tree& tree);

// The first thing in which they differ, in words.
std::string difference(const Model& seen, const Model& expected);

struct History {
  // From the last that is known to be durable up to the present.
  std::vector<std::shared_ptr<const Model>> moments;
  InodeId highest_inode = kRootInode;

  [[nodiscard]] const Model& present() const { return *moments.back(); }
  void add(Model model) { moments.push_back(std::make_shared<const Model>(std::move(model))); }
  // The moment that the tree shows. It is a violation if there is none.
  [[nodiscard]] std::shared_ptr<const Model> recognise(Tree& tree) const;
};

}  // namespace rcfs::simulation
