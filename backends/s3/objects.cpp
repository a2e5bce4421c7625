#include "rcfs/backends/s3/objects.h"

#include <algorithm>
#include <deque>

#include "rcfs/backends/layout.h"

namespace rcfs::s3 {
namespace {

// Beyond the end of any object, and within what servers can count.
constexpr std::uint64_t kFurthestOffset = std::uint64_t{1} << 50;

std::optional<ObjectName> name_of(const Listed& object) {
  if (const std::optional<Segment> segment = Segment::from(object)) return segment->log;
  const std::string_view file = std::string_view(object.key).substr(object.key.rfind('/') + 1);
  for (const ObjectKind kind : {ObjectKind::data, ObjectKind::catalog}) {
    const std::optional<ObjectName> name = layout::parse_file(kind, file);
    if (name && layout::path(*name) == object.key) return name;
  }
  return std::nullopt;
}

}  // namespace

Result<ReadResults> Objects::read(const ObjectName& name, std::span<const ReadRange> ranges) {
  if (name.kind == ObjectKind::root) return read_root(name, ranges);
  return name.kind == ObjectKind::journal ? logs_.read(name, ranges) : read_fragment(name, ranges);
}

// The record is fetched whole, since a slot's place in it can change between two requests.
Result<ReadResults> Objects::read_root(const ObjectName& name, std::span<const ReadRange> ranges) {
  const std::optional<StoredRecord> stored = RCFS_TRY(record_.fetch());
  const std::string_view slot = stored ? stored->record.roots.at(name.index) : std::string_view();
  if (slot.empty()) return fail_no_object(client_, name);
  ReadResults results;
  for (const ReadRange& range : ranges) {
    const std::string_view part = slot.substr(std::min(range.offset.value, slot.size()), range.into.size());
    copy_bytes(as_bytes(part), range.into.data());
    results.emplace_back(part.size());
  }
  return results;
}

// S3 takes one range in a request, so those that touch are joined.
Result<ReadResults> Objects::read_fragment(const ObjectName& name, std::span<const ReadRange> ranges) {
  std::vector<Request> requests;
  std::vector<std::size_t> request_of(ranges.size());
  std::uint64_t end = 0;
  for (std::size_t i = 0; i < ranges.size(); ++i) {
    if (ranges[i].into.empty()) continue;
    const std::uint64_t offset = std::min(ranges[i].offset.value, kFurthestOffset);
    if (requests.empty() || offset != end) requests.push_back({.key = layout::path(name), .offset = offset});
    requests.back().into.push_back(ranges[i].into);
    request_of[i] = requests.size() - 1;
    end = offset + ranges[i].into.size();
  }
  if (requests.empty()) requests.push_back(size_request(layout::path(name)));
  std::vector<Reply> replies = RCFS_TRY(client_.perform(requests));
  if (std::ranges::count(replies, Answer::no_such_key, &Reply::answer) > 0)
    return fail_no_object(client_, name);
  ReadResults results;
  for (std::size_t i = 0; i < ranges.size(); ++i) {
    std::uint64_t& left = replies[request_of[i]].received;
    results.emplace_back(std::min(left, ranges[i].into.size()));
    left -= *results.back();
  }
  return results;
}

// It replaces only what was there while the lease was ours, so a write that lands after a takeover spoils
// nothing.
Status Objects::put(const ObjectName& name, const std::vector<Buffer>& parts) {
  constexpr int kMostRounds = 4;
  const std::string key = layout::path(name);
  if (name.kind == ObjectKind::root || name.kind == ObjectKind::journal) {
    return fail(std::errc::not_supported, "{}: {} cannot be replaced whole", client_.name(), key);
  }
  RCFS_TRY(await_deletions(client_, key));
  SpaceUsage::Change change(usage_, name);
  std::uint64_t replaced = 0;
  // A round is lost to an earlier try that had landed, or to another write of this name.
  for (int round = 0; round < kMostRounds; ++round) {
    const Reply before = RCFS_TRY(lease_.confirm({size_request(key)})).front();
    if (round == 0) replaced = size_in(before).value_or(0);
    // That reply may be younger than the lease's, and show a successor's object.
    if (before.answer != Answer::no_such_key) RCFS_TRY(lease_.confirm());
    std::string condition = before.answer == Answer::no_such_key ? kIfAbsent : "";
    // The reply for an object of no bytes has no ETag.
    if (before.answer == Answer::done) condition = record_.if_match(before.header("etag"));
    if (RCFS_TRY(client_.perform(put_request(key, parts, condition))).answer != Answer::done) continue;
    change.count(replaced, size_of(parts));
    return {};
  }
  return fail(std::errc::io_error, "{}: {} keeps changing; is another program writing there?", client_.name(),
              key);
}

Status Objects::write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) {
  if (name.kind == ObjectKind::journal) return logs_.append(name, offset.value, std::move(parts));
  std::string bytes;
  for (const Buffer& part : parts) bytes += as_text(part.bytes());
  return lease_.change_roots([&](auto& roots) { roots.at(name.index).replace(0, bytes.size(), bytes); });
}

Status Objects::remove(std::span<const ObjectName> names) {
  RCFS_TRY(lease_.check_not_lost());
  std::vector<ObjectName> fragments;
  for (const ObjectName& name : names) {
    if (name.kind == ObjectKind::root) {
      RCFS_TRY(lease_.change_roots([&](auto& roots) { roots.at(name.index).clear(); }));
    } else if (name.kind == ObjectKind::journal) {
      RCFS_TRY(logs_.remove(name));
    } else {
      fragments.push_back(name);
    }
  }
  std::ranges::sort(fragments);
  fragments.erase(std::ranges::unique(fragments).begin(), fragments.end());
  return remove_fragments(fragments);
}

// S3 has no deletion on a condition of another object. So the lease is renewed before each try: the names
// were then chosen before any takeover, and the request has a whole term in which to arrive.
Status Objects::remove_fragments(std::span<const ObjectName> names) {
  std::deque<SpaceUsage::Change> changes;
  std::vector<std::string> keys;
  std::vector<Request> questions;
  for (const ObjectName& name : names) {
    changes.emplace_back(usage_, name);
    questions.push_back(size_request(keys.emplace_back(layout::path(name))));
  }
  const std::vector<Reply> sizes = RCFS_TRY(client_.perform(questions));
  RCFS_TRY(delete_objects(client_, keys, [this] { return lease_.renew(); }));
  for (std::size_t i = 0; i < names.size(); ++i) changes[i].count(size_in(sizes[i]).value_or(0), 0);
  return {};
}

Result<std::vector<ObjectName>> Objects::list(ObjectKind kind, unsigned shard) {
  std::vector<ObjectName> names;
  if (kind == ObjectKind::root) {
    const std::optional<Glimpse> glimpse = RCFS_TRY(record_.look());
    for (std::uint16_t slot = 0; glimpse && slot < 2; ++slot) {
      if (glimpse->head.root_sizes.at(slot) != 0) names.push_back({.kind = kind, .index = slot});
    }
    return names;
  }
  SpaceUsage::Recount recount(usage_, kind, shard);
  std::uint64_t bytes = 0;
  RCFS_TRY(list_objects(client_, {.folder = layout::folder(kind, shard) + "/"}, [&](const Listed& object) {
    const std::optional<ObjectName> name = name_of(object);
    if (name) bytes += object.size;
    if (name && (names.empty() || names.back() != *name)) names.push_back(*name);
    return true;
  }));
  recount.finish(bytes);
  return names;
}

Status Objects::remove_all() {
  RCFS_TRY(lease_.confirm());
  std::vector<std::string> keys;
  Status deleted;
  const auto flush = [&] {
    deleted = delete_objects(client_, std::exchange(keys, {}), [this] { return lease_.renew(); });
  };
  RCFS_TRY(list_objects(client_, {}, [&](const Listed& object) {
    if (name_of(object)) keys.push_back(object.key);
    if (keys.size() == kKeysInRequest) flush();
    return deleted.has_value();
  }));
  if (deleted) flush();
  return deleted;
}

}  // namespace rcfs::s3
