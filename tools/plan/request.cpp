#include "rcfs/tools/plan/request.h"

#include <algorithm>
#include <charconv>

#include "rcfs/base/text.h"
#include "rcfs/fs/pool/options.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools::plan {
namespace {

constexpr auto kInvalid = std::errc::invalid_argument;
constexpr std::uint64_t kAssumedDisk = 1'000'000'000'000;

// "0.97" or "97%".
std::optional<double> parse_share(std::string_view text) {
  const bool percent = text.ends_with('%');
  if (percent) text.remove_suffix(text.ends_with(" %") ? 2 : 1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end() || text.starts_with('-')) return std::nullopt;
  return percent ? value / 100 : value;
}

Result<double> parse_availability(std::string_view text) {
  const std::optional<double> share = parse_share(text);
  if (share && *share > 0 && *share <= 1) return *share;
  return fail(kInvalid, "'{}' is not a chance with 0 < a <= 1; write it like 0.97 or 97%", text);
}

Result<double> parse_failure_rate(std::string_view text) {
  const std::size_t slash = text.find('/');
  const std::string period = slash == std::string_view::npos ? "day" : lowercase(text.substr(slash + 1));
  std::optional<double> rate = parse_share(text.substr(0, slash));
  const bool yearly = period == "year" || period == "yr" || period == "y";
  if (rate && yearly) *rate /= 365;
  if (rate && *rate <= 1 && (yearly || period == "day" || period == "d")) return *rate;
  return fail(kInvalid, "'{}' is not a rate with 0 <= f <= 1 a day; write it like 0.017, 1.7% or 2%/year",
              text);
}

// Links are sold in bits, so a small b alone cannot be taken for bytes here as it is in a size.
Result<std::uint64_t> parse_speed(std::string_view text) {
  std::string_view amount = text;
  const std::string lower = lowercase(text);
  if (lower.ends_with("/s") || lower.ends_with("bps")) amount.remove_suffix(2);
  std::string size = lowercase(amount);
  if (size.ends_with("bits")) size.pop_back();
  const bool bits = size.ends_with("bit") || text.ends_with("bps");
  if (size.ends_with("bit")) size.resize(size.size() - 2);
  if (!bits && amount.ends_with('b')) {
    return fail(kInvalid, "'{}' could be bits or bytes; write it like 1Gbit/s or 125MB/s", text);
  }
  const std::uint64_t speed = parse_size(size).value_or(0) / (bits ? 8 : 1);
  if (speed >= 1000) return speed;
  return fail(kInvalid, "'{}' is not a speed of at least 1kB/s; write it like 150MB/s or 1Gbit/s", text);
}

Result<std::chrono::milliseconds> parse_wait(std::string_view text) {
  return parse_duration(text, std::chrono::days(365));
}

Result<std::string> parse_path(std::string_view text) { return std::string(text); }

Result<DateOrder> parse_date_order(std::string_view text) {
  if (lowercase(text) == "dmy") return DateOrder::day_first;
  if (lowercase(text) == "mdy") return DateOrder::month_first;
  return fail(kInvalid, "unknown order '{}': choose dmy or mdy", text);
}

Result<Charts> parse_charts(std::string_view text) {
  if (lowercase(text) == "both") return Charts::both;
  if (lowercase(text) == "tradeoff") return Charts::tradeoff;
  if (lowercase(text) == "availability") return Charts::availability;
  return fail(kInvalid, "unknown chart '{}': choose tradeoff, availability or both", text);
}

template <auto kField, auto kParse>
Status read_into(Request& request, std::string_view value) {
  request.*kField = RCFS_TRY(kParse(value));
  return {};
}

std::unexpected<Error> too_many_or_few(std::uint64_t count) {
  return fail(kInvalid,
              "a pool needs from 2 to {} disks, not {}; give their number or their sizes, as in 6 or 6x4TB",
              kMaxMembers, count);
}

// "4TB" or "6x4TB".
Status add_disks(std::string_view word, std::vector<std::uint64_t>& disks) {
  std::uint64_t count = 1;
  for (const std::string_view times : {"x", "X", "*", "×"}) {
    const std::size_t at = word.find(times);
    if (at == std::string_view::npos || !parse_count(word.substr(0, at))) continue;
    count = *parse_count(word.substr(0, at));
    word.remove_prefix(at + times.size());
    break;
  }
  const std::uint64_t size = RCFS_TRY(parse_size(word));
  if (size < kMiB) {
    return fail(
        kInvalid,
        "a disk of {} is too small; give sizes a unit, as in 6x4TB or 1.5TB, and at least some tens of MB",
        format_size(size));
  }
  if (size > kLargestDisk) {
    return fail(kInvalid, "'{}' is too large: the limit for a disk is {}", word, format_size(kLargestDisk));
  }
  if (disks.size() + count > kMaxMembers) return too_many_or_few(disks.size() + count);
  disks.insert(disks.end(), count, size);
  return {};
}

Status read_disks(const std::vector<std::string>& words, Request& request) {
  if (const auto count = parse_number(words.size() == 1 ? words.front() : "")) {
    if (*count > kMaxMembers) return too_many_or_few(*count);
    request.disks.assign(*count, kAssumedDisk);
    request.sizes_assumed = true;
  } else {
    for (std::string_view rest : words) {
      while (!rest.empty()) {
        const std::string_view word = rest.substr(0, rest.find(','));
        RCFS_TRY(add_disks(word, request.disks));
        rest.remove_prefix(std::min(rest.find_first_not_of(", ", word.size()), rest.size()));
      }
    }
  }
  if (request.disks.size() < 2) return too_many_or_few(request.disks.size());
  return {};
}

Status check_combination(const Request& request) {
  const bool direct = request.failure_rate || request.availability;
  if (int{direct} + int{request.trace.has_value()} + int{!request.log.empty()} > 1) {
    return fail(kInvalid, "give only one of --trace, --log, and -f with -a");
  }
  if (request.log.empty() && (request.timeout || request.dates)) {
    return fail(kInvalid, "--timeout and --dates need --log");
  }
  if (request.svg.empty() && request.charts) return fail(kInvalid, "--chart needs --svg");
  if (request.svg == "-" && request.json) return fail(kInvalid, "--json and --svg cannot both have stdout");
  if (request.svg.starts_with("--")) return fail(kInvalid, "--svg needs the name of a file");
  return {};
}

}  // namespace

constexpr std::array<Option, kOptionCount> kOptions{{
    {"--losses", "L", "Disks that may be lost at once: by default as for 'rcfs create'",
     read_into<&Request::losses, parse_count>},
    {"-n", "N", "Fragments in a stripe: by default one for each disk, at most 12",
     read_into<&Request::n, parse_count>},
    {"-k", "K", "Fragments that give the data back: n less the losses", read_into<&Request::k, parse_count>},
    {"-d", "D", "Disks that help to rebuild another: by default n-1", read_into<&Request::d, parse_count>},
    {"--disk-speed", "RATE", "How fast a disk writes (150MB/s)",
     read_into<&Request::disk_speed, parse_speed>},
    {"--link-speed", "RATE", "How fast a rebuild's traffic travels, such as 1Gbit/s (no limit)",
     read_into<&Request::link_speed, parse_speed>},
    {"--rebuild-within", "TIME", "Give up space if that rebuilds a disk in this time (1d)",
     read_into<&Request::rebuild_within, parse_wait>},
    {"-f,--failure-rate", "F", "The fraction of disks that fail for good in a day (2%/year)",
     read_into<&Request::failure_rate, parse_failure_rate>},
    {"-a,--availability", "A", "The fraction of the time that a working disk can be reached (99.9%)",
     read_into<&Request::availability, parse_availability>},
    {"--trace", "NAME", "Take f and a from planetlab, microsoft, skype or gnutella",
     read_into<&Request::trace, codec::find_trace>},
    {"--log", "FILE", "Estimate f and a from a CSV log of up and down times; - is stdin",
     read_into<&Request::log, parse_path>},
    {"--timeout", "TIME", "A node of the log that is down for longer has failed (1d)",
     read_into<&Request::timeout, parse_wait>},
    {"--dates", "dmy|mdy", "How the log means a date such as 03/04/2024",
     read_into<&Request::dates, parse_date_order>},
    {"--svg", "FILE", "Draw the charts into this file; - is stdout", read_into<&Request::svg, parse_path>},
    {"--chart", "WHICH", "tradeoff, availability or both (the default)",
     read_into<&Request::charts, parse_charts>},
}};

Result<Request> read_request(const Words& words) {
  Request request;
  request.helpers_combine = words.helpers_combine;
  request.json = words.json;
  RCFS_TRY(read_disks(words.disks, request));
  for (std::size_t i = 0; i < kOptionCount; ++i) {
    const std::vector<std::string>& values = words.values[i];
    if (values.empty()) continue;
    std::string_view name = kOptions[i].name;
    name.remove_prefix(name.contains(',') ? name.find(',') + 1 : 0);
    if (values.size() > 1) return fail(kInvalid, "{} is given more than once", name);
    if (const Status read = kOptions[i].read(request, values.front()); !read) {
      return fail(kInvalid, "{}: {}", name, describe(read.error()));
    }
  }
  RCFS_TRY(check_combination(request));
  return request;
}

}  // namespace rcfs::tools::plan
