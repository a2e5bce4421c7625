// A seeded workload, compared step by step with a filesystem too simple to be wrong.
#include <sys/stat.h>

#include <algorithm>
#include <map>
#include <random>

#include "tree_fixture.h"

namespace rcfs::test {
namespace {

struct Node {
  bool directory = false;
  std::string bytes{};
  std::map<std::string, InodeId> children{};
  std::map<std::string, std::string> xattrs{};

  friend bool operator==(const Node&, const Node&) = default;
};

// Only what can be reached from the root.
using Model = std::map<InodeId, Node>;

void copy_reachable(const Model& from, InodeId id, Model& to) {
  for (const auto& [name, child] : (to[id] = from.at(id)).children) copy_reachable(from, child, to);
}

bool is_within(const Model& model, InodeId id, InodeId top) {
  return id == top || std::ranges::any_of(model.at(top).children, [&](const auto& child) {
           return is_within(model, id, child.second);
         });
}

void overwrite(std::string& bytes, std::size_t offset, const std::string& with) {
  if (with.empty()) return;
  bytes.resize(std::max(bytes.size(), offset + with.size()));
  bytes.replace(offset, with.size(), with);
}

class Workload : public TreeFixture, public testing::WithParamInterface<std::uint64_t> {
 protected:
  std::uint64_t below(std::uint64_t limit) { return random() % limit; }
  std::string any_name() { return {static_cast<char>('a' + below(5))}; }
  // Small and large, aligned and not.
  std::uint64_t any_size() {
    return below(3) == 0 ? below(40) * kBlockSize : below(std::uint64_t{2} << below(18));
  }

  std::optional<InodeId> any(bool directory) {
    std::vector<InodeId> ids;
    for (const auto& [id, node] : model) {
      if (node.directory == directory) ids.push_back(id);
    }
    if (ids.empty()) return std::nullopt;
    return ids[below(ids.size())];
  }

  void add_name(InodeId parent, const std::string& name) {
    const std::optional<InodeId> linked = below(4) == 0 ? any(false) : std::nullopt;
    const bool directory = !linked && model.size() < 12 && below(3) == 0;
    const Result<Attributes> made = linked      ? tree->link(*linked, parent, name)
                                    : directory ? tree->mkdir(parent, name, 0755, {})
                                                : tree->mknod(parent, name, 0644, 0, {});
    ASSERT_EQ(made.has_value(), !model[parent].children.contains(name));
    if (!made) return;
    tree->forget(made->id, 1);
    model[parent].children[name] = made->id;
    model[made->id].directory = directory;
  }

  void remove_name(InodeId parent, const std::string& name) {
    auto& children = model[parent].children;
    const Node* node = children.contains(name) ? &model[children[name]] : nullptr;
    const Status status =
        node != nullptr && node->directory ? tree->rmdir(parent, name) : tree->unlink(parent, name);
    ASSERT_EQ(status.has_value(), node != nullptr && node->children.empty());
    if (status) children.erase(name);
  }

  void rename(InodeId from, const std::string& name) {
    const InodeId to = *any(true);
    const std::string new_name = any_name();
    const bool exchange = below(3) == 0;
    const Status status =
        tree->rename(from, name, to, new_name, exchange ? RenameMode::exchange : RenameMode::replace);
    auto& sources = model[from].children;
    auto& targets = model[to].children;
    bool allowed = sources.contains(name) && !is_within(model, to, sources[name]);
    if (allowed && targets.contains(new_name)) {
      if (sources[name] == targets[new_name]) return must(status);
      const Node& target = model[targets[new_name]];
      allowed = exchange ? !is_within(model, from, targets[new_name])
                         : target.children.empty() && target.directory == model[sources[name]].directory;
    } else if (exchange) {
      allowed = false;
    }
    ASSERT_EQ(status.has_value(), allowed);
    if (!allowed) return;
    std::swap(sources[name], targets[new_name]);
    if (!exchange) sources.erase(name);
  }

  void change_file(InodeId file) {
    std::string& bytes = model[file].bytes;
    const std::uint64_t offset = below(4) == 0 ? bytes.size() : any_size();
    const std::uint64_t size = std::max<std::uint64_t>(any_size(), 1);
    switch (below(9)) {
      case 0:
        bytes.resize(any_size());
        ASSERT_OK(tree->setattr(file, {.size = bytes.size()}));
        break;
      case 1:
        ASSERT_OK(tree->fallocate(file, FallocateMode::punch, FileOffset(offset), size));
        overwrite(bytes, offset, std::string(std::min(size, subtract_or_zero(bytes.size(), offset)), '\0'));
        break;
      case 2:
      case 3: {
        const InodeId source = *any(false);
        const std::uint64_t from = below(model[source].bytes.size() + 1);
        const std::string copied = model[source].bytes.substr(from, size);
        if (source == file && from < offset + size && offset < from + size) break;
        ASSERT_EQ(must(tree->copy_range(source, FileOffset(from), file, FileOffset(offset), size)),
                  copied.size());
        overwrite(bytes, offset, copied);
        break;
      }
      case 4: {
        const std::string name = "user." + any_name();
        ASSERT_OK(tree->setxattr(file, name, model[file].xattrs[name] = random_bytes(random(), below(50))));
        break;
      }
      case 5:
        ASSERT_TRUE(read(file, offset, size) == bytes.substr(std::min(offset, bytes.size()), size));
        break;
      default:
        overwrite(bytes, offset, random_bytes(random(), size));
        write(file, offset, bytes.substr(offset, size));
    }
  }

  void step() {
    const std::uint64_t kind = below(12);
    const std::optional<InodeId> file = any(false);
    if (kind >= 5 && file) return change_file(*file);
    const InodeId directory = *any(true);
    if (kind < 2) {
      remove_name(directory, any_name());
    } else if (kind == 2) {
      rename(directory, any_name());
    } else {
      add_name(directory, any_name());
    }
    copy_reachable(std::exchange(model, {}), kRootInode, model);
  }

  void observe(InodeId id, bool directory, Model& seen) {
    Node node{.directory = directory};
    for (const std::string& name : must(tree->listxattr(id)))
      node.xattrs[name] = must(tree->getxattr(id, name));
    std::map<InodeId, bool> children;
    if (directory) {
      must(tree->readdir(id, kDotDotCookie, [&](const DirectoryEntry& entry) {
        node.children.emplace(entry.name, entry.id);
        children[entry.id] = entry.type == S_IFDIR;
        return true;
      }));
    } else {
      node.bytes = contents(id);
    }
    seen[id] = std::move(node);
    for (const auto& [child, is_directory] : children) observe(child, is_directory, seen);
  }

  Model observe() {
    Model seen;
    observe(kRootInode, true, seen);
    return seen;
  }

  // The tree must come back as it was after one of the steps since the sync.
  void crash_after_a_few_steps() {
    ASSERT_OK(tree->sync());
    std::vector<Model> moments{model};
    for (std::uint64_t left = below(12); left > 0; --left) {
      step();
      moments.push_back(model);
      if (below(4) == 0) must(pool->maintain());
    }
    crash();
    model = observe();
    ASSERT_TRUE(std::ranges::find(moments, model) != moments.end());
  }

  std::mt19937_64 random{GetParam()};
  Model model{{kRootInode, {.directory = true}}};
};

TEST_P(Workload, MatchesTheModelAcrossCleaningReopeningAndCrashes) {
  std::uint64_t moved = 0;
  for (int round = 0; round < 8; ++round) {
    SCOPED_TRACE(fmt::format("seed {}, round {}", GetParam(), round));
    for (int i = 0; i < 250; ++i) ASSERT_NO_FATAL_FAILURE(step());
    settle();
    moved += tree->write_counts().moved;
    ASSERT_TRUE(observe() == model);
    if (round % 2 == 0) {
      ASSERT_NO_FATAL_FAILURE(crash_after_a_few_steps());
    } else {
      reopen();
    }
    ASSERT_EQ(must(tree->check()).problems, std::vector<std::string>());
    ASSERT_EQ(count_records(RecordKind::inode), model.size());
  }
  EXPECT_GT(moved, 0U);
}

INSTANTIATE_TEST_SUITE_P(Seeds, Workload, testing::Range<std::uint64_t>(1, 5));

}  // namespace
}  // namespace rcfs::test
