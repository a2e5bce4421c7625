#include "rcfs/backends/transfer.h"

#include <algorithm>
#include <climits>
#include <limits>

namespace rcfs {
namespace {

constexpr unsigned kMostRetries = 1000;  // of calls in a row that move nothing

}  // namespace

Transfer::Transfer(Direction direction, bool direct, ObjectOffset start, std::vector<Buffer> parts)
    : direction_(direction), direct_(direct), start_(start), parts_(std::move(parts)) {
  RCFS_CHECK(parts_.size() <= IOV_MAX);
  this->start();
}

void Transfer::start() {
  remaining_.clear();
  next_ = moved_ = retries_ = 0;
  error_ = 0;
  std::uint64_t size = 0;
  for (const Buffer& part : parts_) {
    if (!part.empty()) remaining_.push_back({part.data(), part.size()});
    size += part.size();
  }
  constexpr std::uint64_t kLargestFile = std::numeric_limits<off_t>::max();
  if (start_.value > kLargestFile - size) finish(direction_ == Direction::read ? 0 : EFBIG);
}

void Transfer::advance(std::int64_t answer) {
  if (answer == -EINTR || answer == -EAGAIN) {
    if (++retries_ > kMostRetries) finish(static_cast<int>(-answer));
    return;
  }
  if (answer < 0) return finish(static_cast<int>(-answer));
  retries_ = 0;
  auto bytes = static_cast<std::size_t>(answer);
  // O_DIRECT cannot go on from the middle of a block. A read stops there only at the end of the file.
  const bool ragged = direct_ && bytes % kBlockSize != 0;
  if (direction_ == Direction::read) {
    consume(bytes);
    if (bytes == 0 || ragged) finish(0);
  } else {
    if (ragged) bytes = round_down(bytes, kBlockSize);
    consume(bytes);
    if (bytes == 0) finish(ENOSPC);
  }
}

bool Transfer::restart_if_direct_was_refused() {
  if (!direct_ || error_ != EINVAL) return false;
  direct_ = false;
  start();
  return true;
}

void Transfer::consume(std::size_t bytes) {
  moved_ += bytes;
  while (bytes > 0) {
    iovec& part = remaining_.at(next_);
    const std::size_t taken = std::min(bytes, part.iov_len);
    part = {static_cast<std::byte*>(part.iov_base) + taken, part.iov_len - taken};
    bytes -= taken;
    if (part.iov_len == 0) ++next_;
  }
}

void Transfer::finish(int error) {
  error_ = error;
  next_ = remaining_.size();
}

Batch Batch::to_read(std::shared_ptr<OpenFile> file, std::vector<ReadRange> ranges) {
  Batch batch{std::move(file), {}};
  batch.transfers.reserve(ranges.size());
  for (ReadRange& range : ranges) {
    batch.transfers.emplace_back(Direction::read, batch.file->direct(), range.offset,
                                 std::vector{std::move(range.into)});
  }
  return batch;
}

Batch Batch::to_write(std::shared_ptr<OpenFile> file, ObjectOffset offset, std::span<const Buffer> parts) {
  Batch batch{std::move(file), {}};
  while (!parts.empty()) {
    std::vector<Buffer> run;
    const ObjectOffset start = offset;
    for (; !parts.empty() && run.size() < IOV_MAX; parts = parts.subspan(1)) {
      if (run.empty() || !run.back().absorb(parts.front())) run.push_back(parts.front());
      offset += parts.front().size();
    }
    batch.transfers.emplace_back(Direction::write, batch.file->direct(), start, std::move(run));
  }
  return batch;
}

ReadResults Batch::read_results() const {
  ReadResults results;
  results.reserve(transfers.size());
  for (const Transfer& transfer : transfers) {
    if (transfer.error() == 0) {
      results.emplace_back(transfer.moved());
    } else {
      const std::string action = fmt::format("read at byte {}", transfer.position().value);
      results.emplace_back(fail_to(action, file->path(), transfer.error()));
    }
  }
  return results;
}

Status Batch::write_status() const {
  for (const Transfer& transfer : transfers) {
    if (transfer.error() != 0) return fail_to("write", file->path(), transfer.error());
  }
  return {};
}

}  // namespace rcfs
