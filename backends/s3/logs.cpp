#include "rcfs/backends/s3/logs.h"

#include <algorithm>

#include "rcfs/backends/layout.h"
#include "rcfs/backends/s3/spelling.h"

namespace rcfs::s3 {
namespace {

constexpr std::uint64_t kLongestLog = std::uint64_t{1} << 62;

std::uint64_t end_of(const ReadRange& range) {
  return std::min(range.offset.value, kLongestLog) + range.into.size();
}

std::unexpected<Error> fail_lost_end(const Client& client, const ObjectName& log) {
  return fail(std::errc::io_error, "{}: {} does not end where it was last written; was part of it deleted?",
              client.name(), layout::path(log));
}

}  // namespace

std::unexpected<Error> fail_no_object(const Client& client, const ObjectName& name) {
  return fail(std::errc::no_such_file_or_directory, "{}: it has no {}", client.name(), layout::path(name));
}

std::string Segment::key() const { return fmt::format("{}/{:016x}", layout::path(log), start); }

std::optional<Segment> Segment::from(const Listed& object) {
  std::string_view rest = object.key;
  take_until(rest, '/');
  const std::optional<ObjectName> log = layout::parse_file(ObjectKind::journal, take_until(rest, '/'));
  const std::optional<std::uint64_t> start = whole_number(rest, 16);
  if (!log || !start || *start >= kLongestLog || object.size >= kLongestLog) return std::nullopt;
  const Segment segment{*log, *start, object.size};
  return segment.key() == object.key ? std::optional(segment) : std::nullopt;
}

Status Logs::list(const ObjectName& log, Segments& known) {
  const Listing listing{.folder = layout::path(log) + "/", .after = known.empty() ? "" : known.back().key()};
  return list_objects(client_, listing, [&](const Listed& object) {
    const std::optional<Segment> segment = Segment::from(object);
    if (segment && (known.empty() || segment->start > known.back().start)) known.push_back(*segment);
    return true;
  });
}

void Logs::forget(const ObjectName& log) {
  const std::scoped_lock lock(mutex_);
  if (last_written_ && last_written_->log == log) last_written_.reset();
  if (last_read_ && last_read_->front().log == log) last_read_.reset();
}

Result<std::shared_ptr<const Logs::Segments>> Logs::segments_up_to(const ObjectName& log, std::uint64_t end) {
  Segments known;
  {
    const std::scoped_lock lock(mutex_);
    if (last_read_ && last_read_->front().log == log) {
      if (last_read_->back().end() >= end) return last_read_;
      known = *last_read_;
    }
  }
  RCFS_TRY(list(log, known));
  // A writer deletes a log only after a root without it, and one that is half gone can seem to end cleanly.
  RCFS_TRY(record_.check_roots_unchanged());
  if (known.empty()) return fail_no_object(client_, log);
  const std::scoped_lock lock(mutex_);
  return last_read_ = std::make_shared<const Segments>(std::move(known));
}

Result<ReadResults> Logs::read(const ObjectName& log, std::span<const ReadRange> ranges) {
  std::uint64_t furthest = 0;
  for (const ReadRange& range : ranges) furthest = std::max(furthest, end_of(range));
  const std::shared_ptr<const Segments> segments = RCFS_TRY(segments_up_to(log, furthest));
  ReadResults results;
  std::vector<Request> requests;
  for (const ReadRange& range : ranges) {
    const std::uint64_t start = range.offset.value;
    const std::uint64_t end = std::min(end_of(range), segments->back().end());
    results.emplace_back(subtract_or_zero(end, start));
    std::ranges::fill(range.into.bytes().first(*results.back()), std::byte{0});
    auto segment = std::ranges::upper_bound(*segments, start, {}, &Segment::start);
    if (segment != segments->begin()) --segment;
    for (; segment != segments->end() && segment->start < end; ++segment) {
      const std::uint64_t from = std::max(start, segment->start);
      const std::uint64_t to = std::min(end, segment->end());
      if (from >= to) continue;
      const Buffer part = range.into.slice(from - start, to - from);
      if (!requests.empty() && requests.back().key == segment->key() &&
          requests.back().offset + size_of(requests.back().into) == from - segment->start) {
        requests.back().into.push_back(part);
      } else {
        requests.push_back({.key = segment->key(), .offset = from - segment->start, .into = {part}});
      }
    }
  }
  const std::vector<Reply> replies = RCFS_TRY(client_.perform(requests));
  for (std::size_t i = 0; i < replies.size(); ++i) {
    if (replies[i].received == size_of(requests[i].into)) continue;
    forget(log);
    if (replies[i].answer == Answer::no_such_key) return fail_no_object(client_, log);
    return fail(std::errc::io_error, "{}: {} is shorter than it was listed", client_.name(), requests[i].key);
  }
  return results;
}

Result<Segment> Logs::segment_before(const Segment& next) {
  {
    const std::scoped_lock lock(mutex_);
    if (last_written_ && last_written_->log == next.log && last_written_->end() == next.start) {
      return *last_written_;
    }
  }
  RCFS_TRY(lease_.confirm());
  Segments segments;
  RCFS_TRY(list(next.log, segments));
  if (segments.empty()) return fail_no_object(client_, next.log);
  if (segments.back().end() != next.start) return fail_lost_end(client_, next.log);
  return segments.back();
}

// A segment is never replaced, so a writer that has lost the lease cannot spoil one of its successor's.
Status Logs::store(const Segment& segment, std::vector<Buffer> parts) {
  RCFS_TRY(await_deletions(client_, segment.key()));
  const Request request = put_request(segment.key(), std::move(parts), kIfAbsent);
  if (RCFS_TRY(client_.perform(request)).answer == Answer::done) return {};
  // It is there already, which is success if an earlier try put it there.
  const Buffer found = Buffer::allocate(segment.size);
  const Reply reply = RCFS_TRY(lease_.confirm({{.key = segment.key(), .into = {found}}})).front();
  bool same = size_in(reply) == segment.size;
  std::size_t at = 0;
  for (const Buffer& part : request.body) {
    same = same && as_text(part.bytes()) == as_text(found.bytes().subspan(at, part.size()));
    at += part.size();
  }
  if (same) return {};
  return fail(std::errc::io_error, "{}: {} holds another writer's bytes", client_.name(), segment.key());
}

// The fence: a lease that is still ours after the segment landed means that any successor will find it.
Status Logs::check_joined(const std::optional<Segment>& previous) {
  std::vector<Request> beside;
  if (previous) beside.push_back(size_request(previous->key()));
  const std::vector<Reply> replies = RCFS_TRY(lease_.confirm(std::move(beside)));
  if (previous && size_in(replies.front()) != previous->size) return fail_lost_end(client_, previous->log);
  return {};
}

Status Logs::append(const ObjectName& log, std::uint64_t offset, std::vector<Buffer> parts) {
  RCFS_TRY(lease_.check_not_lost());
  const Segment segment{log, offset, size_of(parts)};
  std::optional<Segment> previous;
  if (offset != 0) previous = RCFS_TRY(segment_before(segment));
  if (segment.size == 0) return check_joined(previous);
  SpaceUsage::Change change(usage_, log);
  RCFS_TRY(store(segment, std::move(parts)));
  Status joined = check_joined(previous);
  if (!joined && joined.error().code == std::errc::no_such_device) {
    // A place that was emptied stays empty, or it could not be used again.
    const std::string key = segment.key();
    std::ignore = delete_objects(client_, {&key, 1}, {});
    return joined;
  }
  change.count(0, segment.size);
  const std::scoped_lock lock(mutex_);
  if (joined) last_written_ = segment;
  return joined;
}

Status Logs::remove(const ObjectName& log) {
  SpaceUsage::Change change(usage_, log);
  Segments segments;
  RCFS_TRY(list(log, segments));
  std::vector<std::string> keys;
  std::uint64_t bytes = 0;
  for (const Segment& segment : segments) {
    keys.push_back(segment.key());
    bytes += segment.size;
  }
  Status deleted = delete_objects(client_, keys, [this] { return lease_.renew(); });
  forget(log);
  if (deleted) change.count(bytes, 0);
  return deleted;
}

}  // namespace rcfs::s3
