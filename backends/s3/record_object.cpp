#include "rcfs/backends/s3/record_object.h"

#include <curl/curl.h>

#include "rcfs/backends/s3/bucket.h"
#include "rcfs/base/hash.h"

namespace rcfs::s3 {
namespace {

std::chrono::seconds age_in(const Reply& reply) {
  const time_t now = curl_getdate(reply.header("date").c_str(), nullptr);
  const time_t written = curl_getdate(reply.header("last-modified").c_str(), nullptr);
  return std::chrono::seconds(written > 0 && now > written ? now - written : 0);
}

Request record_request(Record& record, std::string condition) {
  Request request =
      put_request(kRecordKey, {Buffer::copy_of(as_bytes(encode_record(record)))}, std::move(condition));
  request.feeds_pulse = false;
  return request;
}

}  // namespace

Result<std::optional<Glimpse>> RecordObject::look(std::vector<Request> beside, std::vector<Reply>* replies) {
  const Buffer bytes = Buffer::allocate(kRecordHeadSize);
  beside.push_back({.key = kRecordKey, .into = {bytes}});
  std::vector<Reply> all = RCFS_TRY(client_.perform(beside));
  const Reply reply = std::move(all.back());
  all.pop_back();
  if (replies != nullptr) *replies = std::move(all);
  if (reply.answer == Answer::no_such_key) return std::nullopt;
  const Result<RecordHead> head = decode_record_head(as_text(bytes.bytes().first(reply.received)));
  if (!head) return fail(head.error().code, "{}: {}", client_.name(), head.error().message);
  return Glimpse{*head, age_in(reply)};
}

Result<std::optional<StoredRecord>> RecordObject::fetch() {
  const Reply reply = RCFS_TRY(client_.perform({.key = kRecordKey}));
  if (reply.answer == Answer::no_such_key) return std::nullopt;
  Result<Record> record = decode_record(reply.body);
  if (!record && reply.header("content-length").empty() && reply.header("transfer-encoding").empty()) {
    return fail(std::errc::resource_unavailable_try_again,
                "{}: the server's reply has no length, and seems cut short", client_.name());
  }
  if (!record) return fail(record.error().code, "{}: {}", client_.name(), record.error().message);
  if (reply.header("etag").empty()) {
    return fail(std::errc::not_supported, "{}: the server gives no ETag, which the lock needs",
                client_.name());
  }
  return StoredRecord{std::move(*record), reply.header("etag")};
}

Result<std::uint64_t> RecordObject::hash_roots() {
  const std::optional<StoredRecord> stored = RCFS_TRY(fetch());
  const std::string roots = stored ? stored->record.roots[0] + stored->record.roots[1] : "";
  return hash_bytes(as_bytes(roots)) | 1U;
}

Status RecordObject::note_roots() {
  noted_roots_ = RCFS_TRY(hash_roots());
  return {};
}

Status RecordObject::check_roots_unchanged() {
  if (noted_roots_ == 0) return {};
  if (RCFS_TRY(hash_roots()) == noted_roots_) return {};
  return fail(std::errc::device_or_resource_busy,
              "{}: a writer has changed the pool since it was opened for reading; open it again",
              client_.name());
}

std::string RecordObject::if_match(std::string_view etag) const {
  if (bare_etags_ && etag.size() > 2 && etag.starts_with('"') && etag.ends_with('"')) {
    etag = etag.substr(1, etag.size() - 2);
  }
  return fmt::format("If-Match: {}", etag);
}

Result<std::optional<StoredRecord>> RecordObject::replace(Record& record, const std::string& etag) {
  for (int spelling = 0; spelling < 2; ++spelling) {
    const Reply reply =
        RCFS_TRY(client_.perform(record_request(record, etag.empty() ? kIfAbsent : if_match(etag))));
    if (reply.answer == Answer::done) return StoredRecord{record, reply.header("etag")};
    std::optional<StoredRecord> found = RCFS_TRY(fetch());
    if (!found || found->etag != etag) return found;
    bare_etags_ = !bare_etags_;
  }
  return fail(std::errc::not_supported,
              "{}: the server refuses a write with If-Match though the ETag is right, so the pool cannot be "
              "locked there; use a server that has conditional writes",
              client_.name());
}

Status RecordObject::check_conditions_hold(Record current) {
  const std::string stale = if_match("\"00000000000000000000000000000000\"");
  for (const std::string& condition : {std::string(kIfAbsent), stale}) {
    if (RCFS_TRY(client_.perform(record_request(current, condition))).answer != Answer::done) continue;
    return fail(std::errc::not_supported,
                "{}: the server ignores {} on a write, so two writers could destroy the pool; use a server "
                "that has conditional writes",
                client_.name(), condition.substr(0, condition.find(':')));
  }
  return {};
}

}  // namespace rcfs::s3
