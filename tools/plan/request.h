// What `rcfs plan` is asked.
#pragma once

#include <array>
#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "rcfs/base/types.h"
#include "rcfs/codec/availability.h"

namespace rcfs::tools::plan {

inline constexpr std::uint64_t kLargestDisk = kGiB * kMiB;

// Of dates such as 03/04/2024.
enum class DateOrder { day_first, month_first };

enum class Charts { both, tradeoff, availability };

struct Request {
  std::vector<std::uint64_t> disks;  // the free bytes on each
  bool sizes_assumed = false;
  std::optional<unsigned> losses;
  std::optional<unsigned> n;
  std::optional<unsigned> k;
  std::optional<unsigned> d;

  // In bytes a second. The link is what all of a rebuild's traffic crosses on its way to the new disk.
  std::uint64_t disk_speed = 150'000'000;
  std::optional<std::uint64_t> link_speed;
  bool helpers_combine = false;
  std::chrono::milliseconds rebuild_within = std::chrono::days(1);

  // At most one of these three groups is given.
  std::optional<double> failure_rate;
  std::optional<double> availability;

  std::optional<codec::Trace> trace;

  std::string log;  // a path, or "-"
  std::optional<std::chrono::milliseconds> timeout;
  std::optional<DateOrder> dates;

  bool json = false;
  std::string svg;  // a path
  std::optional<Charts> charts;
};

// An option that takes a value.
struct Option {
  const char* name;
  const char* type;
  const char* help;
  Status (*read)(Request& request, std::string_view value);
};

inline constexpr std::size_t kOptionCount = 15;
extern const std::array<Option, kOptionCount> kOptions;

// The command line, as it was typed.
struct Words {
  std::vector<std::string> disks;
  std::array<std::vector<std::string>, kOptionCount> values;  // of each of kOptions
  bool helpers_combine = false;
  bool json = false;
};

// Fails with `invalid_argument`. Whether a code exists for the request is not looked at.
Result<Request> read_request(const Words& words);

}  // namespace rcfs::tools::plan
