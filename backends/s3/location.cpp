#include "rcfs/backends/s3/location.h"

#include <set>

#include "rcfs/backends/s3/spelling.h"
#include "rcfs/base/quantity.h"
#include "rcfs/base/text.h"

namespace rcfs::s3 {
namespace {

// A key has at most 1,024 bytes, and the longest name below the prefix has 47.
constexpr std::size_t kLongestPrefix = 900;
constexpr std::size_t kLongestHostOrBucket = 255;
constexpr std::size_t kLongestSetting = 64;

constexpr std::string_view kWhereKeysGo =
    "put the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or in a profile of ~/.aws/credentials";

std::unexpected<Error> refuse(std::string_view why) { return fail(std::errc::invalid_argument, "{}", why); }

Result<std::string> parse_prefix(std::string_view path) {
  if (printable(path) != path) return refuse("the prefix must be UTF-8, with no control characters");
  std::string prefix;
  while (!path.empty()) {
    const std::string_view part = take_until(path, '/');
    if (part == "." || part == "..") return refuse("the prefix cannot have '.' or '..' as a part");
    if (!part.empty()) prefix.append(part).push_back('/');
  }
  if (prefix.size() > kLongestPrefix) {
    return fail(std::errc::filename_too_long, "the prefix may have at most {} bytes", kLongestPrefix);
  }
  return prefix;
}

Result<std::uint64_t> parse_capacity(std::string_view text) {
  const Result<std::uint64_t> size = parse_size(text);
  if (!size || *size == 0)
    return refuse("the size is the room that the pool may use there, like 500G or 2TB");
  return *size;
}

Result<std::chrono::milliseconds> parse_seconds(std::string_view name, std::string_view text,
                                                std::chrono::seconds most) {
  const std::optional<Quantity> time = split_quantity(text);
  if (!time || (!time->unit.empty() && time->unit != "s") || time->number < 1 ||
      time->number > static_cast<double>(most.count())) {
    return fail(std::errc::invalid_argument, "the {} is in seconds, from 1 to {}", name, most.count());
  }
  return std::chrono::round<std::chrono::milliseconds>(std::chrono::duration<double>(time->number));
}

Status set_parameter(BucketLocation& location, const std::string& name, std::string_view value) {
  if (name == "endpoint") {
    location.endpoint = RCFS_TRY(parse_endpoint(value));
  } else if (name == "region") {
    location.region = RCFS_TRY(parse_region(value));
  } else if (name == "profile") {
    location.profile = RCFS_TRY(parse_profile(value));
  } else if (name == "size") {
    location.size = RCFS_TRY(parse_capacity(value));
  } else if (name == "lease") {
    location.lease = RCFS_TRY(parse_seconds(name, value, kLongestLease));
  } else if (name == "timeout") {
    location.timeout = RCFS_TRY(parse_seconds(name, value, std::chrono::hours(1)));
  } else {
    return fail(
        std::errc::invalid_argument,
        "it has a parameter other than endpoint, region, profile, size, lease and timeout. If that is "
        "a key, {}",
        kWhereKeysGo);
  }
  return {};
}

Status parse_rest(BucketLocation& location, std::string_view path, std::string_view query) {
  location.prefix = RCFS_TRY(parse_prefix(path));
  std::set<std::string> seen;
  while (!query.empty()) {
    std::string_view value = take_until(query, '&');
    if (value.empty()) continue;
    const std::string name = lowercase(take_until(value, '='));
    RCFS_TRY(set_parameter(location, name, percent_decoded(value)));
    if (!seen.insert(name).second) return fail(std::errc::invalid_argument, "the {} is given twice", name);
  }
  return {};
}

std::string exact_size(std::uint64_t size) {
  std::string_view unit;
  for (const std::string_view larger : {"K", "M", "G", "T", "P"}) {
    if (size % kKiB != 0) break;
    size /= kKiB;
    unit = larger;
  }
  return fmt::format("{}{}", size, unit);
}

}  // namespace

std::string BucketLocation::text() const {
  std::string text = fmt::format("s3://{}/{}", bucket, prefix);
  text.pop_back();
  char separator = '?';
  const auto add = [&](std::string_view name, const auto& value) {
    text += fmt::format("{}{}={}", std::exchange(separator, '&'), name, value);
  };
  const BucketLocation usual;
  if (!endpoint.empty()) add("endpoint", endpoint);
  if (!region.empty()) add("region", region);
  if (!profile.empty()) add("profile", percent_encoded(profile, "@+:/"));
  if (size != usual.size) add("size", exact_size(size));
  if (lease != usual.lease) add("lease", std::chrono::duration<double>(lease).count());
  if (timeout != usual.timeout) add("timeout", std::chrono::duration<double>(timeout).count());
  return text;
}

// Amazon prefers the bucket in the host's name, where its certificates allow that. Others may know only
// paths.
std::string BucketLocation::bucket_url() const {
  constexpr std::string_view kAmazonsStart = "https://s3.";
  if (endpoint.starts_with(kAmazonsStart) && endpoint.ends_with(".amazonaws.com") &&
      is_made_of(bucket, "-") && lowercase(bucket) == bucket) {
    return fmt::format("https://{}.s3.{}", bucket, endpoint.substr(kAmazonsStart.size()));
  }
  return fmt::format("{}/{}", endpoint, bucket);
}

Result<BucketLocation> parse_location(std::string_view text) {
  RCFS_CHECK(lowercase(text).starts_with("s3://"));
  std::string_view query = text.substr(std::string_view("s3://").size());
  std::string_view path = take_until(query, '?');
  BucketLocation location;
  location.bucket = take_until(path, '/');
  if (location.bucket.contains('@') || (location.bucket.contains(':') && text.contains('@'))) {
    return fail(std::errc::invalid_argument,
                "an s3:// location cannot hold a user or a password, since it is stored and shown; {}",
                kWhereKeysGo);
  }
  if (location.bucket.empty() || location.bucket.size() > kLongestHostOrBucket ||
      !is_made_of(location.bucket, "-._") || location.bucket.starts_with('.')) {
    return refuse(
        "an s3:// location starts with a bucket's name, of letters, digits, '.', '-' and '_'. The server "
        "comes "
        "last: s3://bucket/prefix?endpoint=https://host:port");
  }
  if (const Status parsed = parse_rest(location, path, query); !parsed) {
    return fail(parsed.error().code, "s3://{}: {}", location.bucket, parsed.error().message);
  }
  return location;
}

Result<std::string> parse_endpoint(std::string_view text) {
  if (text.contains('@')) {
    return fail(std::errc::invalid_argument, "the endpoint cannot hold a user or a password; {}",
                kWhereKeysGo);
  }
  std::string scheme = "https";
  if (const std::size_t end = text.find("://"); end != std::string_view::npos) {
    scheme = lowercase(text.substr(0, end));
    text.remove_prefix(end + 3);
  }
  std::string host = lowercase(take_until(text, '/'));
  const std::uint64_t usual_port = scheme == "http" ? 80 : 443;
  std::uint64_t port = usual_port;
  if (const std::size_t colon = host.rfind(':'); colon != std::string::npos && !host.ends_with(']')) {
    port = whole_number(host.substr(colon + 1)).value_or(0);
    host.resize(colon);
  }
  const bool is_host = host.starts_with('[') && host.ends_with(']')
                           ? is_made_of(host.substr(1, host.size() - 2), ":.")
                           : !host.empty() && is_made_of(host, "-._");
  Result<std::string> path = parse_prefix(text);
  if ((scheme != "http" && scheme != "https") || !is_host || host.size() > kLongestHostOrBucket ||
      port == 0 || port > UINT16_MAX || !path || !is_made_of(*path, "-._~/")) {
    return refuse("the endpoint is the server's address, like https://host or http://host:9000");
  }
  std::string endpoint =
      fmt::format("{}://{}{}/{}", scheme, host, port == usual_port ? "" : fmt::format(":{}", port), *path);
  endpoint.pop_back();
  return endpoint;
}

// It is signed, so its letter case is kept.
Result<std::string> parse_region(std::string_view text) {
  if (text.empty() || text.size() > kLongestSetting || !is_made_of(text, "-_")) {
    return refuse("the region is a name like us-east-1");
  }
  return std::string(text);
}

Result<std::string> parse_profile(std::string_view text) {
  if (text.empty() || text.size() > 4 * kLongestSetting || printable(text) != text) {
    return refuse("the profile is the name of a section of ~/.aws/credentials or ~/.aws/config");
  }
  return std::string(text);
}

}  // namespace rcfs::s3
