#include "rcfs/backends/s3/verdict.h"

#include <pugixml.hpp>

#include <algorithm>

#include "rcfs/backends/request.h"
#include "rcfs/backends/s3/spelling.h"

namespace rcfs::s3 {
namespace {

using Remedy = Setback::Remedy;

bool is_one_of(std::string_view code, std::initializer_list<std::string_view> codes) {
  return std::ranges::find(codes, code) != codes.end();
}

Setback ignores_ranges() {
  return {Remedy::none,
          {std::errc::not_supported, "the server sends other bytes than the range that is asked of it"}};
}

Setback judge_transport(const Exchange& exchange, const Request& request, const Account& account) {
  if (exchange.overran() && !request.into.empty()) return ignores_ranges();
  if (exchange.overran()) return {Remedy::none, {std::errc::bad_message, "the server's reply is too large"}};
  const std::string& endpoint = account.location.endpoint;
  switch (*exchange.result()) {
    case CURLE_SSL_CACERT_BADFILE:
      return {Remedy::none,
              {std::errc::protocol_error, fmt::format("the trusted certificates cannot be read ({}); install "
                                                      "ca-certificates, or check AWS_CA_BUNDLE",
                                                      exchange.trouble())}};
    case CURLE_PEER_FAILED_VERIFICATION:
      return {
          Remedy::none,
          {std::errc::protocol_error,
           fmt::format("the certificate of {} cannot be verified ({}); if you run its authority yourself, "
                       "name that one's certificate in AWS_CA_BUNDLE",
                       endpoint, exchange.trouble())}};
    case CURLE_COULDNT_RESOLVE_PROXY:
    case CURLE_COULDNT_RESOLVE_HOST:
    case CURLE_COULDNT_CONNECT:
      return {Remedy::reconnect,
              {std::errc::host_unreachable,
               fmt::format("cannot connect to {} ({}); check the endpoint and the network", endpoint,
                           exchange.trouble())}};
    case CURLE_SSL_CONNECT_ERROR:
      return {
          Remedy::reconnect,
          {std::errc::host_unreachable,
           fmt::format(
               "cannot set up TLS with {} ({}); for a server that has none, start the endpoint with http://",
               endpoint, exchange.trouble())}};
    default:
      return {Remedy::retry,
              {std::errc::not_connected,
               fmt::format("the exchange with {} broke off ({})", endpoint, exchange.trouble())}};
  }
}

// "Content-Range: bytes FIRST-LAST/SIZE" must be what was asked, cut only by the object's end.
std::optional<Setback> judge_range(Reply& reply, const Request& request) {
  if (reply.status != 206) {
    // A server may send a whole object that the range covers. Without a length, it could have been cut short.
    reply.object_size = reply.received;
    if (request.offset == 0 && whole_number(reply.header("content-length")) == reply.received) return {};
    return ignores_ranges();
  }
  const std::string header = reply.header("content-range");
  std::string_view text = header;
  take_until(text, ' ');
  const std::optional<std::uint64_t> first = whole_number(take_until(text, '-'));
  take_until(text, '/');
  const std::optional<std::uint64_t> size = whole_number(text);
  if (first != request.offset || !size) return ignores_ranges();
  reply.object_size = *size;
  if (reply.received == std::min(size_of(request.into), subtract_or_zero(*size, request.offset))) return {};
  return Setback{Remedy::retry,
                 {std::errc::resource_unavailable_try_again, "the server's reply was cut short"}};
}

// A signed request is never sent on to a host that the user did not name.
std::optional<Setback> judge_address(const Reply& reply, pugi::xml_node error, const Account& account) {
  std::string region = reply.header("x-amz-bucket-region");
  if (region.empty()) region = error.child_value("Region");
  if (reply.status <= 400 && parse_region(region) && region != account.location.region) {
    return Setback{
        Remedy::none,
        {std::errc::invalid_argument,
         fmt::format("the bucket is not in the region {}; give region={}", account.location.region, region)}};
  }
  if (reply.status / 100 != 3) return {};
  return Setback{Remedy::none,
                 {std::errc::protocol_error,
                  fmt::format("the server redirects (HTTP {}), which is not followed; give the bucket's own "
                              "endpoint and region",
                              reply.status)}};
}

std::optional<Setback> judge_refusal(Reply& reply, pugi::xml_node error, const Request& request,
                                     const Account& account) {
  const std::string_view code = error.child_value("Code");
  // A 404 from something that is not S3 must not pass for an object that is gone.
  if (reply.status == 404 && code == "NoSuchKey" && !request.key.empty()) reply.answer = Answer::no_such_key;
  if (reply.status == 412 && request.method == "PUT") reply.answer = Answer::condition_failed;
  if (reply.status == 416 && !request.into.empty()) reply.answer = Answer::past_the_end;
  if (reply.answer != Answer::done) return {};
  if (std::optional<Setback> misaddressed = judge_address(reply, error, account)) return misaddressed;
  Setback setback = judge_error(reply.status, code, error.child_value("Message"));
  if (setback.remedy == Remedy::other_keys) setback.error.message += " in " + account.credentials.origin;
  setback.asked_to_wait = std::chrono::seconds(
      std::min<std::uint64_t>(whole_number(reply.header("retry-after")).value_or(0), 3600));
  return setback;
}

}  // namespace

Setback judge_error(long status, std::string_view code, std::string_view message) {
  const std::string name =
      code.empty() ? fmt::format("HTTP {}", status) : fmt::format("HTTP {} {}", status, code);
  const auto setback = [&](Remedy remedy, std::errc kind, std::string_view what,
                           std::string_view advice = "") {
    return Setback{remedy,
                   {kind, fmt::format("{} ({}){}{}", what, name, advice.empty() ? "" : "; ", advice)}};
  };
  if (code == "NoSuchBucket") {
    return setback(Remedy::none, std::errc::no_such_device, "the bucket does not exist",
                   "create it, or check its name and the endpoint");
  }
  if (status == 507 || is_one_of(code, {"QuotaExceeded", "XMinioAdminBucketQuotaExceeded"})) {
    return setback(Remedy::none, std::errc::no_space_on_device, "the bucket is full",
                   "raise its quota, or give a smaller size");
  }
  if (code == "RequestTimeTooSkewed") {
    return setback(Remedy::none, std::errc::permission_denied,
                   "this machine's clock is far from the server's", "set it");
  }
  // What a server says about keys can quote them, so it is left out.
  if (is_one_of(code, {"ExpiredToken", "TokenRefreshRequired", "InvalidToken"})) {
    return setback(Remedy::other_keys, std::errc::permission_denied, "the session has expired",
                   "renew the keys and the token");
  }
  if (status == 401 || status == 403 || is_one_of(code, {"AccessDenied", "AuthorizationHeaderMalformed"})) {
    return setback(Remedy::other_keys, std::errc::permission_denied, "the server refuses access",
                   "check the bucket's policy, and the keys");
  }
  if (status == 501) {
    return setback(Remedy::none, std::errc::not_supported, "the server lacks a part of S3",
                   "rcfs needs conditional writes, ListObjectsV2 and DeleteObjects");
  }
  if (status == 429 || code == "SlowDown") {
    return setback(Remedy::retry, std::errc::resource_unavailable_try_again,
                   "the server keeps asking for fewer requests");
  }
  // 409 is a write that met another: the next try finds out which won.
  const bool passes =
      status >= 500 || status == 200 || status == 408 || status == 409 ||
      is_one_of(code, {"RequestTimeout", "IncompleteBody", "BadDigest", "XAmzContentSHA256Mismatch"});
  // The pool takes `io_error` for damage, of which only the store's own 500 can be a sign.
  std::errc kind = passes ? std::errc::resource_unavailable_try_again : std::errc::protocol_error;
  if (status == 500 && !code.empty()) kind = std::errc::io_error;
  return setback(passes ? Remedy::retry : Remedy::none, kind, "the server reports an error",
                 code.empty() && !passes ? "is the endpoint that of an S3 server?" : message);
}

std::optional<Setback> judge(Exchange& exchange, const Request& request, const Account& account) {
  if (exchange.result() != CURLE_OK) return judge_transport(exchange, request, account);
  Reply& reply = exchange.reply();
  const bool success = reply.status / 100 == 2;
  const bool is_object = request.method == "GET" && !request.key.empty();
  if (success && !request.into.empty()) return judge_range(reply, request);
  if (!success || !is_object) {
    pugi::xml_document document;
    document.load_buffer(reply.body.data(), reply.body.size());
    const pugi::xml_node error = document.child("Error");
    if (!success || error) return judge_refusal(reply, error, request, account);
  }
  const Status accepted = request.accept ? request.accept(reply) : Status{};
  if (accepted) return {};
  const std::errc code = accepted.error().code;
  if (code != std::errc::bad_message && code != std::errc::resource_unavailable_try_again) {
    return Setback{Remedy::none, accepted.error()};
  }
  return Setback{Remedy::retry, {std::errc::resource_unavailable_try_again, accepted.error().message}};
}

}  // namespace rcfs::s3
