#include "rcfs/tests/s3/mock_bucket.h"

#include <algorithm>

#include "rcfs/backends/s3/spelling.h"
#include "rcfs/base/hash.h"

namespace rcfs::test {
namespace {

std::string etag_of(const std::string& bytes) { return fmt::format("\"{:x}\"", hash_bytes(as_bytes(bytes))); }

}  // namespace

HttpResponse s3_error(int status, std::string_view code, std::string_view message) {
  return {status, fmt::format("<?xml version=\"1.0\"?>\n<Error><Code>{}</Code><Message>{}</Message></Error>",
                              code, message)};
}

MockBucket::Filter calls(std::string method, std::string part_of_path) {
  return [method = std::move(method), part = std::move(part_of_path)](const HttpCall& call) {
    return call.is(method, part);
  };
}

::testing::AssertionResult comes_true(const std::function<bool()>& condition) {
  for (int round = 0; round < 6000; ++round) {
    if (condition()) return ::testing::AssertionSuccess();
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return ::testing::AssertionFailure() << "it never happened";
}

HttpResponse MockBucket::receive(const HttpCall& call) {
  std::unique_lock lock(mutex_);
  calls_.push_back(call);
  const auto fault =
      std::ranges::find_if(faults_, [&](const Fault& f) { return f.times > 0 && f.filter(call); });
  MockServer::Handler answer;
  if (fault != faults_.end()) {
    --fault->times;
    answer = fault->answer;
  }
  lock.unlock();
  return answer ? answer(call) : serve(call);
}

HttpResponse MockBucket::serve(const HttpCall& call) {
  const std::scoped_lock lock(mutex_);
  if (!call.path.starts_with("/bucket/")) return s3_error(404, "NoSuchBucket");
  const std::string key = call.path.substr(std::string_view("/bucket/").size());
  if (call.lists()) return list(call.query);
  if (call.query.contains("delete") && !call.header("content-md5").empty()) return remove(call.body);
  if (call.method == "GET") return get(key, call);
  return call.method == "PUT" ? put(key, call) : s3_error(400, "InvalidRequest");
}

HttpResponse MockBucket::get(const std::string& key, const HttpCall& call) {
  if (!objects_.contains(key)) return s3_error(404, "NoSuchKey");
  const std::string& bytes = objects_[key];
  const std::string header = call.header("range");
  if (header.empty()) return {200, bytes, {{"ETag", etag_of(bytes)}}};
  std::string_view range = header;
  s3::take_until(range, '=');
  const std::size_t first = s3::whole_number(s3::take_until(range, '-')).value();
  if (first >= bytes.size()) return s3_error(416, "InvalidRange");
  const std::size_t last = std::min(s3::whole_number(range).value(), bytes.size() - 1);
  return {206,
          bytes.substr(first, last + 1 - first),
          {{"ETag", etag_of(bytes)},
           {"Content-Range", fmt::format("bytes {}-{}/{}", first, last, bytes.size())}}};
}

HttpResponse MockBucket::put(const std::string& key, const HttpCall& call) {
  const bool exists = objects_.contains(key);
  const std::string wanted = call.header("if-match");
  if (!wanted.empty() && !exists) return s3_error(404, "NoSuchKey");
  if ((!wanted.empty() && wanted != etag_of(objects_[key])) ||
      (exists && call.header("if-none-match") == "*")) {
    return s3_error(412, "PreconditionFailed");
  }
  objects_[key] = call.body;
  return {200, "", {{"ETag", etag_of(call.body)}}};
}

// A token has the characters that need encoding in a query.
HttpResponse MockBucket::list(std::map<std::string, std::string> query) {
  const std::string mark = "1+/= ";
  std::string last = query["start-after"];
  if (query["continuation-token"].starts_with(mark)) last = query["continuation-token"].substr(mark.size());
  std::size_t room = std::min<std::size_t>(longest_page, s3::whole_number(query["max-keys"]).value_or(1000));
  std::string xml = "<ListBucketResult>";
  for (const auto& [key, bytes] : objects_) {
    if (key <= last || !key.starts_with(query["prefix"])) continue;
    if (room-- == 0) {
      return {200, fmt::format("{}<IsTruncated>true</IsTruncated><NextContinuationToken>{}{}"
                               "</NextContinuationToken></ListBucketResult>",
                               xml, mark, last)};
    }
    xml += fmt::format("<Contents><Key>{}</Key><Size>{}</Size></Contents>", key, bytes.size());
    last = key;
  }
  return {200, xml + "<IsTruncated>false</IsTruncated></ListBucketResult>"};
}

HttpResponse MockBucket::remove(std::string_view xml) {
  std::vector<std::string> keys;
  while (!xml.empty()) {
    if (s3::take_until(xml, '>').ends_with("<Key")) keys.emplace_back(s3::take_until(xml, '<'));
  }
  if (keys.empty() || keys.size() > 1000) return s3_error(400, "MalformedXML");
  for (const std::string& key : keys) objects_.erase(key);
  return {200, "<DeleteResult/>"};
}

void MockBucket::on(Filter filter, MockServer::Handler fault, unsigned times) {
  const std::scoped_lock lock(mutex_);
  faults_.push_back({std::move(filter), std::move(fault), times});
}

void MockBucket::on(Filter filter, const HttpResponse& response, unsigned times) {
  on(std::move(filter), [response](const HttpCall&) { return response; }, times);
}

void MockBucket::heal() {
  const std::scoped_lock lock(mutex_);
  faults_.clear();
}

std::vector<HttpCall> MockBucket::take_calls() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(calls_, {});
}

std::size_t MockBucket::count(const Filter& filter) {
  const std::scoped_lock lock(mutex_);
  return static_cast<std::size_t>(std::ranges::count_if(calls_, filter));
}

std::map<std::string, std::string> MockBucket::objects() {
  const std::scoped_lock lock(mutex_);
  return objects_;
}

void MockBucket::store(const std::string& key, const std::string& bytes) {
  const std::scoped_lock lock(mutex_);
  objects_[key] = bytes;
}

void MockBucket::erase(const std::string& key) {
  const std::scoped_lock lock(mutex_);
  objects_.erase(key);
}

}  // namespace rcfs::test
