#include "rcfs/tests/simulation/workload.h"

#include <sys/stat.h>

#include <algorithm>
#include <array>

#include "rcfs/tests/support/random_bytes.h"

namespace rcfs::simulation {
namespace {

constexpr std::size_t kMostInodes = 14;

void copy_reachable(const Model& from, InodeId id, Model& to) {
  for (const auto& [name, child] : (to[id] = from.at(id)).children) copy_reachable(from, child, to);
}

}  // namespace

Workload::Workload(Tree& tree, History& history, Dice dice, std::uint64_t stripe_size, bool greedy,
                   Trace trace)
    : tree_(tree),
      history_(history),
      dice_(dice),
      stripe_size_(stripe_size),
      greedy_(greedy),
      trace_(std::move(trace)),
      nodes_(history.present()) {}

Workload::Outcome Workload::step() {
  grows_ = false;
  const Status status = choose_and_run();
  if (status) record_moment();
  return {status, grows_};
}

Status Workload::touch() {
  std::uint32_t& uid = nodes_.at(kRootInode).uid;
  uid = RCFS_TRY(tree_.setattr(kRootInode, {.uid = uid + 1})).uid;
  record_moment();
  return {};
}

void Workload::record_moment() {
  Model named;
  copy_reachable(nodes_, kRootInode, named);
  std::erase_if(nodes_, [&](const auto& node) {
    return !named.contains(node.first) && !handles_.contains(node.first);
  });
  history_.add(std::move(named));
}

std::uint64_t Workload::any_size() {
  if (dice_.one_in(greedy_ ? 2 : 5)) return 1 + dice_.below(5 * stripe_size_ / 2);
  if (dice_.one_in(4)) return (1 + dice_.below(3)) * kBlockSize;
  return 1 + dice_.below(std::uint64_t{8} << dice_.below(11));
}

std::optional<InodeId> Workload::any_inode(std::uint32_t type) {
  std::vector<InodeId> ids;
  for (const auto& [id, node] : nodes_) {
    if ((node.mode & S_IFMT) == type) ids.push_back(id);
  }
  if (ids.empty()) return std::nullopt;
  return dice_.pick(ids);
}

Workload::Name Workload::any_name() {
  return {*any_inode(S_IFDIR), std::string(1, static_cast<char>('a' + dice_.below(5)))};
}

std::optional<InodeId> Workload::find(const Name& name) {
  const auto& children = nodes_.at(name.directory).children;
  const auto found = children.find(name.name);
  return found == children.end() ? std::nullopt : std::optional(found->second);
}

bool Workload::is_within(InodeId id, InodeId top) {
  const auto holds_it = [&](const auto& child) { return is_within(id, child.second); };
  return id == top || std::ranges::any_of(nodes_.at(top).children, holds_it);
}

void Workload::overwrite(InodeId file, std::uint64_t offset, std::string_view bytes) {
  if (bytes.empty()) return;
  std::string contents = *nodes_.at(file).bytes;
  contents.resize(std::max(contents.size(), offset + bytes.size()));
  nodes_.at(file).bytes = make_blob(std::move(contents.replace(offset, bytes.size(), bytes)));
}

Status Workload::choose_and_run() {
  const std::optional<InodeId> file = any_inode(S_IFREG);
  if (!file || dice_.one_in(3)) {
    const Name name = any_name();
    const std::optional<InodeId> id = find(name);
    if (!id) return add_name(name);
    return dice_.one_in(greedy_ ? 4 : 2) ? remove_name(name, *id) : rename(name, *id);
  }
  switch (dice_.below(greedy_ ? 20 : 12)) {
    case 0:
      return change_attributes(dice_.pick(nodes_).first);
    case 1:
      return cut_out(*file);
    case 2:
    case 3:
      return copy_into(*file);
    case 4:
      return open_or_release(*file);
    case 5:
    case 6:
      verify_read(*file);
      return {};
    default:
      return write(*file);
  }
}

Status Workload::add_name(const Name& name) {
  constexpr std::array<std::uint32_t, 8> kTypes{S_IFREG, S_IFREG, S_IFREG, S_IFREG,
                                                S_IFREG, S_IFDIR, S_IFLNK, S_IFIFO};
  grows_ = true;
  const auto& [directory, text] = name;
  if (const auto file = any_inode(S_IFREG); file && history_.present().contains(*file) && dice_.one_in(5)) {
    note(trace_, "link {} as {}/{}", file->value, directory.value, text);
    RCFS_TRY(tree_.link(*file, directory, text));
    tree_.forget(*file, 1);
    nodes_.at(directory).children[text] = *file;
    return {};
  }
  if (nodes_.size() >= kMostInodes) return {};
  const std::uint32_t type = dice_.pick(kTypes);
  const std::string target(type == S_IFLNK ? 1 + dice_.below(300) : 0, 't');
  note(trace_, "make {}/{} of type {:o}", directory.value, text, type);
  const Attributes made = RCFS_TRY(type == S_IFDIR   ? tree_.mkdir(directory, text, 0755, {})
                                   : type == S_IFLNK ? tree_.symlink(directory, text, target, {})
                                                     : tree_.mknod(directory, text, type | 0644, 0, {}));
  tree_.forget(made.id, 1);
  require(made.id > history_.highest_inode, "inode number {} was given out again", made.id.value);
  history_.highest_inode = made.id;
  nodes_.at(directory).children[text] = made.id;
  (nodes_[made.id] = Node::of(made)).bytes = make_blob(target);
  return {};
}

Status Workload::remove_name(const Name& name, InodeId id) {
  const Node& node = nodes_.at(id);
  if (!node.children.empty()) return {};
  if (S_ISREG(node.mode) && !handles_.contains(id) && dice_.one_in(3)) RCFS_TRY(open_or_release(id));
  note(trace_, "remove {}/{}", name.directory.value, name.name);
  RCFS_TRY(S_ISDIR(node.mode) ? tree_.rmdir(name.directory, name.name)
                              : tree_.unlink(name.directory, name.name));
  nodes_.at(name.directory).children.erase(name.name);
  return {};
}

Status Workload::rename(const Name& from, InodeId id) {
  const Name to = any_name();
  const std::optional<InodeId> target = find(to);
  if (target == id || is_within(to.directory, id) || (target && is_within(from.directory, *target)))
    return {};
  const bool exchange = target && (S_ISDIR(nodes_.at(id).mode) != S_ISDIR(nodes_.at(*target).mode) ||
                                   !nodes_.at(*target).children.empty() || dice_.one_in(4));
  note(trace_, "{} {}/{} to {}/{}", exchange ? "exchange" : "rename", from.directory.value, from.name,
       to.directory.value, to.name);
  RCFS_TRY(tree_.rename(from.directory, from.name, to.directory, to.name,
                        exchange ? RenameMode::exchange : RenameMode::replace));
  auto& sources = nodes_.at(from.directory).children;
  std::swap(sources[from.name], nodes_.at(to.directory).children[to.name]);
  if (!exchange) sources.erase(from.name);
  return {};
}

Status Workload::change_attributes(InodeId id) {
  Node& node = nodes_.at(id);
  note(trace_, "change attributes of {}", id.value);
  if (dice_.one_in(3)) {
    const auto number = static_cast<std::uint32_t>(dice_.below(1000));
    AttributeChanges changes{.uid = number, .accessed = Timestamp{number, number}};
    if (!S_ISLNK(node.mode)) changes.mode = number & 0777U;
    RCFS_TRY(tree_.setattr(id, changes));
    if (changes.mode) node.mode = (node.mode & S_IFMT) | *changes.mode;
    node.uid = number;
    node.accessed = *changes.accessed;
    return {};
  }
  const std::string name = fmt::format("trusted.{}", dice_.below(2));
  if (node.xattrs.contains(name) && dice_.one_in(2)) {
    RCFS_TRY(tree_.removexattr(id, name));
    node.xattrs.erase(name);
    return {};
  }
  grows_ = true;
  const std::uint64_t size = dice_.below(dice_.one_in(4) ? 6000 : 60);
  const std::string value = test::random_bytes(dice_.next(), size);
  RCFS_TRY(tree_.setxattr(id, name, value));
  node.xattrs[name] = value;
  return {};
}

Status Workload::write(InodeId file) {
  grows_ = true;
  const std::uint64_t end = nodes_.at(file).bytes->size();
  const bool appends = (greedy_ || end < 2 * stripe_size_) && dice_.one_in(2);
  const std::uint64_t offset = appends ? end : dice_.below(end + kBlockSize);
  const std::uint64_t size = any_size();
  const std::string bytes = test::random_bytes(dice_.next(), size);
  note(trace_, "write {} bytes at {} of {}", size, offset, file.value);
  RCFS_TRY(tree_.write(file, FileOffset(offset), as_bytes(bytes)));
  overwrite(file, offset, bytes);
  return {};
}

Status Workload::cut_out(InodeId file) {
  std::string contents = *nodes_.at(file).bytes;
  const std::uint64_t offset = dice_.below(contents.size() + 100);
  if (dice_.one_in(2)) {
    note(trace_, "truncate {} to {}", file.value, offset);
    RCFS_TRY(tree_.setattr(file, {.size = offset}));
    contents.resize(offset);
    nodes_.at(file).bytes = make_blob(std::move(contents));
    return {};
  }
  const std::uint64_t size = any_size();
  const bool extends = dice_.one_in(3);
  note(trace_, "{} {} bytes at {} of {}", extends ? "zero" : "punch", size, offset, file.value);
  RCFS_TRY(
      tree_.fallocate(file, extends ? FallocateMode::zero : FallocateMode::punch, FileOffset(offset), size));
  const std::uint64_t zeros = extends ? size : std::min(size, subtract_or_zero(contents.size(), offset));
  overwrite(file, offset, std::string(zeros, '\0'));
  return {};
}

Status Workload::copy_into(InodeId file) {
  grows_ = true;
  const InodeId source = *any_inode(S_IFREG);
  const std::uint64_t from = dice_.below(nodes_.at(source).bytes->size() + 1);
  const std::uint64_t to = dice_.below(nodes_.at(file).bytes->size() + 1);
  const std::uint64_t size = any_size();
  const std::string bytes = nodes_.at(source).bytes->substr(from, size);
  if (source == file && from < to + bytes.size() && to < from + bytes.size()) return {};
  note(trace_, "copy {} bytes at {} of {} to {} of {}", size, from, source.value, to, file.value);
  const std::uint64_t copied =
      RCFS_TRY(tree_.copy_range(source, FileOffset(from), file, FileOffset(to), size));
  require(copied == bytes.size(), "a copy of {} bytes took {}", bytes.size(), copied);
  overwrite(file, to, bytes);
  return {};
}

Status Workload::open_or_release(InodeId file) {
  const auto handle = handles_.extract(file);
  note(trace_, "{} {}", handle ? "release" : "open", file.value);
  if (handle) {
    tree_.release(handle.mapped());
  } else {
    handles_.emplace(file, RCFS_TRY(tree_.open_file(file)));
  }
  return {};
}

void Workload::verify_read(InodeId file) {
  const std::string& contents = *nodes_.at(file).bytes;
  const std::uint64_t offset = dice_.below(contents.size() + 1);
  const std::uint64_t size = any_size();
  note(trace_, "read {} bytes at {} of {}", size, offset, file.value);
  require(read_file(tree_, file, FileOffset(offset), size) == contents.substr(offset, size),
          "a read of {} bytes at {} of inode {} gave wrong bytes", size, offset, file.value);
}

}  // namespace rcfs::simulation
