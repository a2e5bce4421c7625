#include "rcfs/backends/s3/member_prefix.h"

namespace rcfs::s3 {
namespace {

constexpr std::chrono::seconds kLongestClose{3};

template <typename T>
bool lacks_bucket(const Result<T>& result) {
  return !result && result.error().code == std::errc::no_such_device;
}

}  // namespace

Result<Survey::Contents> MemberPrefix::classify() {
  const std::optional<Glimpse> glimpse = RCFS_TRY(watch_.look());
  bucket_seen_ = true;
  if (glimpse && glimpse->head.has_root()) {
    if (birth_ == 0) birth_ = glimpse->head.birth;
    return Survey::Contents::member;
  }
  bool empty = true;
  RCFS_TRY(list_objects(client_, {.page = 3}, [&](const Listed& object) {
    // A web console makes a folder by storing nothing under its name.
    return empty = object.key == kRecordKey || (object.key.empty() && object.size == 0);
  }));
  return empty ? Survey::Contents::empty : Survey::Contents::foreign;
}

Result<Survey> MemberPrefix::survey() {
  const BucketLocation location = RCFS_TRY(client_.account())->location;
  Survey survey;
  survey.canonical_location = location.text();
  survey.device = fmt::format("s3:{}/{}", location.bucket_url(), location.prefix);
  survey.disk = "s3:" + location.endpoint;
  const Result<Survey::Contents> contents = classify();
  if (lacks_bucket(contents) && !bucket_seen_) return survey;
  survey.contents = RCFS_TRY(contents);
  survey.identity = survey.device;
  if (survey.contents == Survey::Contents::foreign) survey.found = "other objects";
  return survey;
}

Status MemberPrefix::take_lease(const std::optional<RecordHead>& vacant) {
  const std::scoped_lock tenure(tenure_);
  if (!RCFS_TRY(lease_.take(vacant))) return watch_.fail_held({});
  // What was empty before may have been filled by the last holder.
  empty_shards_.remember({});
  return {};
}

Status MemberPrefix::lock(Access access) {
  if (reading_ || lease_.taken()) {
    if (reading_ != (access == Access::read_only)) {
      return fail(std::errc::invalid_argument, "{}: already locked in another way", client_.name());
    }
    RCFS_TRY(check_intact());
    return {};
  }
  const bool member = RCFS_TRY(classify()) == Survey::Contents::member;
  const std::optional<RecordHead> vacant = member ? RCFS_TRY(watch_.await_vacancy(access)) : std::nullopt;
  if (!vacant || !vacant->has_root()) {
    return fail(std::errc::no_such_file_or_directory, "{}: not a member of a pool; check the prefix",
                client_.name());
  }
  if (vacant->birth != birth_) return fail_emptied(client_);
  if (access == Access::read_only) RCFS_TRY(record_.note_roots());
  reading_ = access == Access::read_only;
  return reading_ ? Status{} : take_lease(vacant);
}

Status MemberPrefix::check_empty() {
  const Survey::Contents contents = RCFS_TRY(classify());
  if (contents == Survey::Contents::empty) return {};
  return fail(std::errc::directory_not_empty, "{}: {}; give a prefix that is not in use", client_.name(),
              contents == Survey::Contents::member ? "already a member of a pool" : "holds other objects");
}

// Makes no bucket: its region, its policy and its bill are for its owner to choose.
Status MemberPrefix::format() {
  RCFS_TRY(await_deletions(client_, kRecordKey));
  RCFS_TRY(check_empty());
  if (reading_) return fail(std::errc::invalid_argument, "{}: already locked in another way", client_.name());
  if (lease_.taken()) return lease_.renew();
  const std::optional<RecordHead> vacant = RCFS_TRY(watch_.await_vacancy(Access::read_write));
  // Whoever had it may have stored something meanwhile.
  if (vacant) RCFS_TRY(check_empty());
  birth_ = 0;
  return take_lease(vacant);
}

Status MemberPrefix::unformat() {
  const std::scoped_lock tenure(tenure_);
  RCFS_TRY(objects_.remove_all());
  RCFS_TRY(lease_.destroy());
  birth_ = 0;
  return {};
}

Result<std::uint64_t> MemberPrefix::check_intact() {
  if (lease_.taken()) {
    RCFS_TRY(lease_.confirm());
    return total_of(usage_.tallies());
  }
  const Result<std::optional<Glimpse>> seen = record_.look();
  if (lacks_bucket(seen) && !bucket_seen_) return 0;
  const std::optional<Glimpse> glimpse = RCFS_TRY(seen);
  if (birth_ != 0 && (!glimpse || glimpse->head.birth != birth_)) return fail_emptied(client_);
  return glimpse ? glimpse->head.used : 0;
}

Result<Space> MemberPrefix::probe() {
  const std::uint64_t size = client_.location().size;
  const std::uint64_t used = RCFS_TRY(check_intact());
  return Space{size, subtract_or_zero(size, used)};
}

// Checked afterwards, so that a writer never learns of its successor's objects, and takes them for litter.
Result<std::vector<ObjectName>> MemberPrefix::list(ObjectKind kind, unsigned shard) {
  std::vector<ObjectName> names;
  if (kind == ObjectKind::data) {
    SpaceUsage::Recount recount(usage_, kind, shard);
    if (empty_shards_.pass(shard)) {
      recount.finish(0);
      return names;
    }
  }
  names = RCFS_TRY(objects_.list(kind, shard));
  std::optional<EmptyShards::Run> run;
  if (kind == ObjectKind::data && names.empty()) run = RCFS_TRY(empty_shards_.find_after(shard));
  RCFS_TRY(check_intact());
  if (run) empty_shards_.remember(*run);
  return names;
}

Status MemberPrefix::remove(std::span<const ObjectName> names) {
  ++removals_;
  Status removed = objects_.remove(names);
  --removals_;
  return removed;
}

void MemberPrefix::close() {
  const Deadline end = Deadline::clock::now() + kLongestClose;
  client_.end_at(end);
  if (const std::unique_lock tenure(tenure_, end); tenure) {
    // A deletion that is still on its way keeps the term that it was promised. A lease that stays behind
    // lapses.
    const bool is_safe = removals_ == 0 && client_.deletions().empty();
    if (lease_.taken()) std::ignore = is_safe ? lease_.release() : lease_.renew();
    client_.end_at(Deadline::clock::now());
    lease_.abandon();
  }
  client_.end();
}

}  // namespace rcfs::s3
