#include "rcfs/backends/s3/bucket.h"

#include <pugixml.hpp>

#include <set>

#include "rcfs/backends/s3/digest.h"
#include "rcfs/backends/s3/spelling.h"
#include "rcfs/backends/s3/verdict.h"
#include "rcfs/base/hash.h"

namespace rcfs::s3 {
namespace {

// One folder of a 2 PB member.
constexpr std::size_t kMostListed = 10'000'000;
constexpr std::size_t kMostPages = 100'000;

struct Page {
  std::vector<Listed> objects;
  std::string next;  // empty on the last
};

std::unexpected<Error> fail_garbled(std::string_view what) {
  return fail(std::errc::bad_message, "the server's {} cannot be understood; is it an S3 server?", what);
}

Result<Page> parse_page(const std::string& xml, std::string_view prefix, std::string_view folder) {
  pugi::xml_document document;
  const bool whole = document.load_buffer(xml.data(), xml.size());
  const pugi::xml_node result = document.child("ListBucketResult");
  const std::string_view truncated = result.child_value("IsTruncated");
  Page page;
  if (truncated == "true") page.next = result.child_value("NextContinuationToken");
  if (!whole || (truncated != "false" && page.next.empty())) return fail_garbled("listing");
  for (const pugi::xml_node object : result.children("Contents")) {
    const std::string_view key = object.child_value("Key");
    const std::optional<std::uint64_t> size = whole_number(object.child_value("Size"));
    if (!size || key.empty() || !key.starts_with(prefix) || !key.substr(prefix.size()).starts_with(folder)) {
      return fail_garbled("listing");
    }
    page.objects.push_back({std::string(key.substr(prefix.size())), *size});
  }
  return page;
}

Buffer deletion_xml(std::string_view prefix, std::span<const std::string> keys) {
  struct Text final : pugi::xml_writer {
    void write(const void* data, std::size_t size) override {
      all.append(static_cast<const char*>(data), size);
    }
    std::string all;
  } text;
  pugi::xml_document document;
  pugi::xml_node list = document.append_child("Delete");
  list.append_attribute("xmlns") = "http://s3.amazonaws.com/doc/2006-03-01/";
  list.append_child("Quiet").text() = "true";
  for (const std::string& key : keys) {
    list.append_child("Object").append_child("Key").text() = fmt::format("{}{}", prefix, key).c_str();
  }
  document.save(text, "", pugi::format_raw);
  return Buffer::copy_of(as_bytes(text.all));
}

// The reply says 200 however many of the keys were refused.
Status check_deleted(const Reply& reply) {
  pugi::xml_document document;
  const bool whole = document.load_buffer(reply.body.data(), reply.body.size());
  const pugi::xml_node result = document.child("DeleteResult");
  if (!whole || !result) return fail_garbled("reply to a deletion");
  for (const pugi::xml_node error : result.children("Error")) {
    const std::string_view code = error.child_value("Code");
    if (code == "NoSuchKey") continue;
    const Setback setback = judge_error(reply.status, code, error.child_value("Message"));
    return fail(setback.remedy == Setback::Remedy::retry ? std::errc::resource_unavailable_try_again
                                                         : setback.error.code,
                "cannot delete {}: {}", error.child_value("Key"), setback.error.message);
  }
  return {};
}

}  // namespace

Request put_request(std::string key, std::vector<Buffer> body, std::string condition) {
  Request request{.method = "PUT", .key = std::move(key), .body = std::move(body)};
  if (!condition.empty()) request.headers.push_back(std::move(condition));
  // Any web server can say 200.
  request.accept = [](const Reply& reply) -> Status {
    if (reply.header("etag").empty()) return fail_garbled("reply to a write");
    return {};
  };
  return request;
}

Request size_request(std::string key) { return {.key = std::move(key), .into = {Buffer::allocate(1)}}; }

std::optional<std::uint64_t> size_in(const Reply& reply) {
  if (reply.answer == Answer::no_such_key) return std::nullopt;
  return reply.object_size;
}

Status list_objects(Client& client, const Listing& listing, const std::function<bool(const Listed&)>& visit) {
  const std::string& prefix = client.location().prefix;
  Request request{.query = {{"list-type", "2"}, {"max-keys", std::to_string(listing.page)}}};
  if (!prefix.empty() || !listing.folder.empty()) request.query["prefix"] = prefix + listing.folder;
  if (!listing.after.empty()) request.query["start-after"] = prefix + listing.after;
  Page page;
  request.accept = [&](const Reply& reply) -> Status {
    page = RCFS_TRY(parse_page(reply.body, prefix, listing.folder));
    return {};
  };
  std::set<std::uint64_t> tokens;
  for (std::size_t listed = 0; listed < kMostListed && tokens.size() < kMostPages;
       listed += page.objects.size()) {
    RCFS_TRY(client.perform(request));
    for (const Listed& object : page.objects) {
      if (!visit(object)) return {};
    }
    // A page may be short, or empty, and still not be the last.
    if (page.next.empty()) return {};
    if (!tokens.insert(hash_bytes(as_bytes(page.next))).second) {
      return fail(std::errc::io_error, "{}: the server's listing goes round in a circle", client.name());
    }
    request.query.erase("start-after");
    request.query["continuation-token"] = page.next;
  }
  return fail(std::errc::value_too_large,
              "{}: the listing of '{}' has over {} objects or {} pages, the limit", client.name(),
              listing.folder, kMostListed, kMostPages);
}

Status delete_objects(Client& client, std::span<const std::string> keys,
                      const std::function<Status()>& permit) {
  while (!keys.empty()) {
    const std::size_t count = std::min(keys.size(), kKeysInDeletion);
    Request request{.method = "POST", .query = {{"delete", ""}}, .permit = permit, .accept = check_deleted};
    request.body = {deletion_xml(client.location().prefix, keys.first(count))};
    const Result<std::string> md5 = md5_in_base64(request.body);
    if (!md5) return fail(md5.error().code, "{}: {}", client.name(), md5.error().message);
    request.headers = {"Content-MD5: " + *md5};
    OpenDeletions::Scope open(client.deletions(), keys.first(count));
    request.on_doubt = [&] { open.doubt_until(Deadline::clock::now() + client.location().lease); };
    RCFS_TRY(client.perform(request));
    keys = keys.subspan(count);
  }
  return {};
}

Status await_deletions(Client& client, const std::string& key) {
  while (client.deletions().may_hit(key)) RCFS_TRY(client.pause(std::chrono::milliseconds(20)));
  return {};
}

}  // namespace rcfs::s3
