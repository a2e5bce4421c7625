#include "rcfs/fs/tree/store.h"

#include <bit>
#include <utility>
#include <vector>

namespace rcfs {
namespace {

constexpr std::size_t kBatchRecords = 1024;
constexpr std::size_t kBatchBytes = 1 * kMiB;

}  // namespace

Error as_fault(const Error& error) {
  if (error.code == std::errc::no_space_on_device || error.code == std::errc::read_only_file_system) {
    return error;
  }
  return {std::errc::io_error, describe(error)};
}

std::unexpected<Error> inconsistent(InodeId id, std::string_view what) {
  return fail(std::errc::io_error, "inode {} {}; run `rcfs scrub`", id.value, what);
}

Status ask(const KeepGoing& keep_going) {
  if (keep_going && !keep_going()) return fail(std::errc::operation_canceled);
  return {};
}

Status walk_records(Pool& pool, KeyRange range, const RecordVisitor& visit) {
  for (bool more = true; more;) {
    std::vector<std::pair<std::string, std::string>> batch;
    std::size_t bytes = 0;
    more = false;
    const auto collect = [&](std::string_view key, std::string_view value) {
      batch.emplace_back(key, value);
      bytes += value.size();
      more = batch.size() == kBatchRecords || bytes >= kBatchBytes;
      return !more;
    };
    RCFS_TRY(from_pool(pool.view().scan(range.first, range.limit, collect)));
    for (const auto& [key, value] : batch) {
      if (!RCFS_TRY(visit(key, value))) return {};
    }
    if (more) range.resume_after(batch.back().first);
  }
  return {};
}

Result<std::optional<Inode>> find_inode(View& view, InodeId id) {
  return find_record(view, inode_key(id), decode_inode);
}

Result<Inode> referenced_inode(View& view, InodeId id) {
  std::optional<Inode> inode = RCFS_TRY(find_inode(view, id));
  if (!inode) return inconsistent(id, "is referred to, but does not exist");
  return std::move(*inode);
}

void store_inode(Transaction& transaction, const Inode& inode) {
  transaction.put(inode_key(inode.id), encode_inode(inode));
}

bool LoopGuard::revisits(InodeId id) {
  if (id == mark_) return true;
  if (std::has_single_bit(++steps_)) mark_ = id;
  return false;
}

}  // namespace rcfs
