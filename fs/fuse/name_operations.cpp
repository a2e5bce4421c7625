// Requests about names and directories.
#include <cerrno>
#include <cstdio>
#include <span>

#include "rcfs/fs/fuse/operations.h"

namespace rcfs::fuse {
namespace {

void on_lookup(fuse_req_t request, fuse_ino_t directory, const char* name) {
  const Result<Attributes> found = tree_of(request).lookup(InodeId(directory), name);
  if (found || found.error().code != std::errc::no_such_file_or_directory) return reply_entry(request, found);
  // Inode 0 lets the kernel remember that the name is absent.
  const fuse_entry_param absent = to_entry(request, Attributes{});
  ::fuse_reply_entry(request, &absent);
}

void on_forget(fuse_req_t request, fuse_ino_t inode, std::uint64_t lookups) {
  tree_of(request).forget(InodeId(inode), lookups);
  ::fuse_reply_none(request);
}

void on_forget_multi(fuse_req_t request, std::size_t count, fuse_forget_data* inodes) {
  for (const fuse_forget_data& inode : std::span(inodes, count)) {
    tree_of(request).forget(InodeId(inode.ino), inode.nlookup);
  }
  ::fuse_reply_none(request);
}

void reply_made(fuse_req_t request, Result<Attributes> made) {
  reply_entry(request, settle_names(request, std::move(made)));
}

void on_mknod(fuse_req_t request, fuse_ino_t directory, const char* name, mode_t mode, dev_t device) {
  reply_made(request, tree_of(request).mknod(InodeId(directory), name, mode, device, caller_of(request)));
}

void on_mkdir(fuse_req_t request, fuse_ino_t directory, const char* name, mode_t mode) {
  reply_made(request, tree_of(request).mkdir(InodeId(directory), name, mode, caller_of(request)));
}

void on_symlink(fuse_req_t request, const char* target, fuse_ino_t directory, const char* name) {
  reply_made(request, tree_of(request).symlink(InodeId(directory), name, target, caller_of(request)));
}

void on_readlink(fuse_req_t request, fuse_ino_t inode) {
  const Result<std::string> target = tree_of(request).readlink(InodeId(inode));
  if (!target) return reply_error(request, target.error());
  ::fuse_reply_readlink(request, target->c_str());
}

void on_link(fuse_req_t request, fuse_ino_t inode, fuse_ino_t directory, const char* name) {
  reply_made(request, tree_of(request).link(InodeId(inode), InodeId(directory), name));
}

void on_unlink(fuse_req_t request, fuse_ino_t directory, const char* name) {
  reply_status(request, settle_names(request, tree_of(request).unlink(InodeId(directory), name)));
}

void on_rmdir(fuse_req_t request, fuse_ino_t directory, const char* name) {
  reply_status(request, settle_names(request, tree_of(request).rmdir(InodeId(directory), name)));
}

Result<RenameMode> rename_mode(unsigned flags) {
  if (flags == 0) return RenameMode::replace;
  if (flags == RENAME_NOREPLACE) return RenameMode::no_replace;
  if (flags == RENAME_EXCHANGE) return RenameMode::exchange;
  return fail(std::errc::invalid_argument);
}

// The cached listing of a directory that has moved has the old parent for "..".
void refresh_parent(Context& context, InodeId directory, std::string_view name) {
  const Result<Attributes> moved = context.tree.lookup(directory, name);
  if (!moved) return;
  if (S_ISDIR(moved->mode)) context.cache.drop_listing(moved->id);
  context.tree.forget(moved->id, 1);
}

void on_rename(fuse_req_t request, fuse_ino_t from, const char* from_name, fuse_ino_t to, const char* to_name,
               unsigned flags) {
  Context& context = context_of(request);
  const Result<RenameMode> mode = rename_mode(flags & ~unsigned{RENAME_WHITEOUT});
  if (!mode) return reply_error(request, mode.error());
  std::optional<Caller> whiteout;
  if ((flags & RENAME_WHITEOUT) != 0) whiteout = caller_of(request);
  const Status renamed = context.tree.rename(InodeId(from), from_name, InodeId(to), to_name, *mode, whiteout);
  if (renamed && from != to && context.caches_listings) {
    refresh_parent(context, InodeId(to), to_name);
    if (*mode == RenameMode::exchange) refresh_parent(context, InodeId(from), from_name);
  }
  reply_status(request, settle_names(request, renamed));
}

// After ENOSYS the kernel opens directories by itself, and caches their listings.
void on_opendir(fuse_req_t request, fuse_ino_t /*directory*/, fuse_file_info* file) {
  if (context_of(request).caches_listings) {
    ::fuse_reply_err(request, ENOSYS);
  } else {
    ::fuse_reply_open(request, file);
  }
}

// The reply to one request for a directory's entries.
class Listing {
 public:
  Listing(fuse_req_t request, std::size_t size) : request_(request), bytes_(size) {}

  bool add(const DirectoryEntry& entry) {
    struct stat status = {};
    status.st_ino = entry.id.value;
    status.st_mode = entry.type;
    return append(::fuse_add_direntry, entry, status);
  }

  bool add(const DirectoryEntry& entry, const Attributes& attributes) {
    if (!append(::fuse_add_direntry_plus, entry, to_entry(request_, attributes))) return false;
    if (entry.name != "." && entry.name != "..") held_.push_back(entry.id);
    return true;
  }

  [[nodiscard]] bool empty() const { return used_ == 0; }

  void reply(const Status& listed) {
    if (!listed) return reply_error(request_, listed.error());
    Tree& tree = tree_of(request_);
    if (::fuse_reply_buf(request_, bytes_.data(), used_) == 0) return;
    for (const InodeId id : held_) tree.forget(id, 1);
  }

 private:
  bool append(auto encode, const DirectoryEntry& entry, const auto& details) {
    const std::size_t room = bytes_.size() - used_;
    name_ = entry.name;
    const std::size_t size = encode(request_, bytes_.data() + used_, room, name_.c_str(), &details,
                                    static_cast<off_t>(entry.next.value));
    if (size > room) return false;
    used_ += size;
    return true;
  }

  fuse_req_t request_;
  std::vector<char> bytes_;
  std::size_t used_ = 0;
  std::string name_;
  std::vector<InodeId> held_;
};

// Whether each cookie up to `last` still has its entry.
bool has_every_cookie(Tree& tree, InodeId directory, DirectoryCookie last) {
  DirectoryCookie reached(0);
  const Status listed = tree.readdir(directory, reached, [&](const DirectoryEntry& entry) {
    if (reached == last || entry.next != reached.next()) return false;
    reached = entry.next;
    return true;
  });
  return listed && reached == last;
}

// The kernel looks whether its cached listing is current only if that is complete when a reader starts. If an
// earlier reader completes it afterwards, this one would go on in a listing from before it opened the
// directory. And it searches the cache from the start for each batch that an NFS server asks for, so a long
// one is not kept. Nor is one with a vacant cookie, from which a reader may yet go on: if the kernel searches
// for that in vain, and the listing happens to fill its last page, it reports the directory's end.
bool spoils_cache(Tree& tree, InodeId directory, DirectoryCookie from, const Listing& listing) {
  constexpr DirectoryCookie kLongestCached(16'384);
  if (from.value == 0) return true;
  return listing.empty() && (from > kLongestCached || !has_every_cookie(tree, directory, from));
}

template <auto list>
void on_readdir(fuse_req_t request, fuse_ino_t directory, std::size_t size, off_t from,
                fuse_file_info* /*file*/) {
  Context& context = context_of(request);
  Listing listing(request, size);
  const InodeId id(directory);
  const DirectoryCookie cookie(static_cast<std::uint64_t>(from));
  const Status listed =
      (context.tree.*list)(id, cookie, [&](const auto&... entry) { return listing.add(entry...); });
  if (context.caches_listings && spoils_cache(context.tree, id, cookie, listing))
    context.cache.drop_listing(id);
  listing.reply(listed);
}

}  // namespace

void add_name_operations(fuse_lowlevel_ops& operations) {
  operations.lookup = on_lookup;
  operations.forget = on_forget;
  operations.forget_multi = on_forget_multi;
  operations.mknod = on_mknod;
  operations.mkdir = on_mkdir;
  operations.symlink = on_symlink;
  operations.readlink = on_readlink;
  operations.link = on_link;
  operations.unlink = on_unlink;
  operations.rmdir = on_rmdir;
  operations.rename = on_rename;
  operations.opendir = on_opendir;
  operations.readdir = on_readdir<&Tree::readdir>;
  operations.readdirplus = on_readdir<&Tree::readdirplus>;
}

}  // namespace rcfs::fuse
