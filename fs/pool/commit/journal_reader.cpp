#include "rcfs/fs/pool/commit/journal_reader.h"

#include <algorithm>

namespace rcfs {
namespace {

constexpr std::uint64_t kFirstWindow = 64 * kKiB;
constexpr std::uint64_t kLargestWindow = 1 * kMiB;

// One member's copy of a log, read through a window that grows.
class LogCopy {
 public:
  LogCopy(Members& members, MemberId member, const JournalLog& log, std::uint64_t limit)
      : members_(&members), member_(member), log_(&log), limit_(limit) {}

  // None if the copy can be read there and holds no such frame.
  Result<std::optional<EncodedFrame>> frame_at(ObjectOffset at, const FrameLink& link) {
    const auto header = decode_frame_header(RCFS_TRY(read(at, kBlockSize)).bytes(), link.seed, limit_);
    if (!header || header->link.sequence != link.sequence ||
        header->link.previous_hash != link.previous_hash) {
      return std::nullopt;
    }
    const Buffer bytes = RCFS_TRY(read(at, header->frame_size()));
    if (!frame_is_whole(*header, bytes.bytes())) return std::nullopt;
    return EncodedFrame{*header, bytes};
  }

  // A frame is written only once the one before it counts, so a later one proves that this one did.
  bool has_frame_after(ObjectOffset at, const FrameLink& link) {
    for (; at.value < limit_; at += kBlockSize) {
      const Result<Buffer> block = read(at, kBlockSize);
      if (!block || block->empty()) return false;
      const auto header = decode_frame_header(block->bytes(), link.seed, limit_);
      if (header && header->link.sequence > link.sequence) return true;
    }
    return false;
  }

 private:
  // Short at the copy's end.
  Result<Buffer> read(ObjectOffset at, std::uint64_t size) {
    const ObjectOffset window_end = window_start_ + window_.size();
    if (at < window_start_ || (at + size > window_end && !window_is_last_)) {
      window_size_ = std::min(2 * window_size_, kLargestWindow);
      // A bad sector further on must not hide what lies before it.
      if (!load(at, std::max(size, window_size_))) RCFS_TRY(load(at, size));
    }
    const std::uint64_t skip = std::min<std::uint64_t>(at - window_start_, window_.size());
    return window_.slice(skip, std::min(size, window_.size() - skip));
  }

  Status load(ObjectOffset at, std::uint64_t size) {
    const Members::Link link = members_->link(member_);
    if (link.reach == Reach::none)
      return fail(std::errc::io_error, "{} is missing", members_->location(member_));
    const Buffer into = Buffer::allocate(size);
    auto outcomes = link.backend->read(log_->object(), {{at, into}}).wait(members_->deadline());
    if (!outcomes && outcomes.error().code == std::errc::timed_out) members_->fail(member_, outcomes.error());
    window_ = into.slice(0, RCFS_TRY(RCFS_TRY(std::move(outcomes)).front()));
    window_start_ = at;
    window_is_last_ = window_.size() < size;
    return {};
  }

  Members* members_;
  MemberId member_;
  const JournalLog* log_;
  std::uint64_t limit_;
  Buffer window_;
  ObjectOffset window_start_;
  std::uint64_t window_size_ = kFirstWindow / 2;
  bool window_is_last_ = false;
};

// None at the log's end. The copy that had the frame is moved to the front, to be asked first next time.
Result<std::optional<EncodedFrame>> next_frame(std::vector<LogCopy>& copies, ObjectOffset at,
                                               const FrameLink& link) {
  std::string problems;
  bool seen_end = false;
  for (LogCopy& copy : copies) {
    Result<std::optional<EncodedFrame>> frame = copy.frame_at(at, link);
    if (frame && *frame) {
      std::swap(copy, copies.front());
      return frame;
    }
    seen_end |= frame.has_value();
    if (!frame) problems += fmt::format("{}{}", problems.empty() ? "" : "; ", describe(frame.error()));
  }
  if (!seen_end) return fail(std::errc::io_error, "no copy of the journal can be read: {}", problems);
  // The first frame is durable before a root names the log.
  if (link.sequence == 0 ||
      std::ranges::any_of(copies, [&](LogCopy& c) { return c.has_frame_after(at, link); })) {
    return fail(std::errc::io_error, "frame {} of the journal is damaged on every backend that is here{}{}",
                link.sequence, problems.empty() ? "" : "; ", problems);
  }
  return std::nullopt;
}

}  // namespace

Status replay_journal(Members& members, const JournalLog& log, std::uint64_t limit,
                      const std::function<Status(const Frame&)>& visit) {
  std::vector<LogCopy> copies;
  copies.reserve(log.members.size());
  for (const MemberId member : log.members) copies.emplace_back(members, member, log, limit);
  FrameLink link{.seed = log.seed};
  ObjectOffset at;
  while (const std::optional<EncodedFrame> frame = RCFS_TRY(next_frame(copies, at, link))) {
    RCFS_TRY(visit(RCFS_TRY(decode_frame(frame->header, frame->bytes))));
    link = frame->header.next_link();
    at += frame->header.frame_size();
  }
  return {};
}

Result<std::uint64_t> count_frames(Members& members, const JournalLog& log, MemberId member,
                                   std::uint64_t limit) {
  std::uint64_t frames = 0;
  RCFS_TRY(replay_journal(members, {log.version, log.seed, {member}}, limit, [&frames](const Frame&) {
    ++frames;
    return Status{};
  }));
  return frames;
}

}  // namespace rcfs
