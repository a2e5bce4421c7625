// Reads a moment as logs and spreadsheets write it.
#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <limits>
#include <optional>

#include "rcfs/base/text.h"
#include "rcfs/tools/plan/request.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools::plan {

struct Timestamp {
  enum class Clock {
    counter,  // a number too small to be a date since 1973: seconds from a start of the log's own
    utc,
    local,   // no zone is given, and UTC is assumed
    offset,  // another zone is given
  };

  double seconds = 0;  // since 1970
  Clock clock = Clock::utc;
  bool needs_order = false;  // a date that the other DateOrder would not read the same way
  bool short_year = false;   // of such a date, so that the year could be its first number too
};

class TimestampParser {
 public:
  // `order` is for dates that begin with neither the year nor a month's name, and have no dots.
  static std::optional<Timestamp> parse(std::string_view text, DateOrder order) {
    if (text.size() > 64) return std::nullopt;
    const std::string lower = lowercase(text);
    if (lower.contains("e+")) return TimestampParser(lower).scientific();
    if (const auto number = TimestampParser(lower).number()) return number;
    return TimestampParser(lower).date_and_time(order);
  }

 private:
  using Clock = Timestamp::Clock;

  explicit TimestampParser(std::string_view text) : rest_(text) {}

  bool take(std::string_view word) {
    const bool found = rest_.starts_with(word);
    if (found) rest_.remove_prefix(word.size());
    return found;
  }

  std::string_view take_while(std::string_view characters, std::size_t most = 64) {
    const std::string_view taken = rest_.substr(0, std::min(rest_.find_first_not_of(characters), most));
    rest_.remove_prefix(taken.size());
    return taken;
  }

  std::string_view digits(std::size_t most = 64) { return take_while("0123456789", most); }

  // Not a number if there are no digits, so that every comparison with it fails.
  static double value_of(std::string_view digits) {
    double value = digits.empty() ? std::numeric_limits<double>::quiet_NaN() : 0;
    for (const char digit : digits) value = value * 10 + (digit - '0');
    return value;
  }

  double fraction() {
    if (!take(".") && !take(",")) return 0;
    const std::string_view places = digits();
    return value_of(places) / std::pow(10, places.size());
  }

  // Seconds, or milliseconds if there are thirteen digits. Thousands are marked twice or more, or not at all.
  std::optional<Timestamp> number() {
    std::string whole(digits());
    const bool is_short = whole.size() <= 3;
    for (const std::string_view mark : {",", ".", " ", "'", "\xc2\xa0", "\xe2\x80\xaf"}) {
      TimestampParser ahead = *this;
      std::string groups;
      while (is_short && ahead.take(mark)) {
        const std::string_view group = ahead.digits();
        if (group.size() != 3) return groups.empty() ? finish_number(whole) : std::nullopt;
        groups += group;
      }
      if (groups.size() == 3) return std::nullopt;
      if (!groups.empty()) return ahead.finish_number(whole + groups);
    }
    return finish_number(whole);
  }

  // Only with every digit of the whole seconds: a spreadsheet's 1.71E+09 has lost the time.
  std::optional<Timestamp> scientific() {
    const std::string first(digits(1));
    const std::string_view places = take(".") ? digits() : "";
    if (!take("e+")) return std::nullopt;
    const double exponent = value_of(digits(2));
    if (!(exponent <= static_cast<double>(places.size()))) return std::nullopt;
    return finish_number(first + std::string(places.substr(0, static_cast<std::size_t>(exponent))));
  }

  std::optional<Timestamp> finish_number(std::string_view whole) {
    const double seconds = (value_of(whole) + fraction()) / (whole.size() == 13 ? 1000 : 1);
    if (!rest_.empty() || !(seconds < 1e10)) return std::nullopt;
    return Timestamp{seconds, seconds < 1e8 ? Clock::counter : Clock::utc};
  }

  // From 1, or 0 if no month's name is next.
  double month_name() {
    constexpr std::array<std::string_view, 12> kMonths{"january",   "february", "march",    "april",
                                                       "may",       "june",     "july",     "august",
                                                       "september", "october",  "november", "december"};
    const std::string_view word = rest_.substr(0, rest_.find_first_of("0123456789-/., "));
    for (std::size_t i = 0; word.size() >= 3 && i < kMonths.size(); ++i) {
      if (kMonths[i].starts_with(word) && take(word)) return static_cast<double>(i + 1);
    }
    return 0;
  }

  std::optional<Timestamp> date(DateOrder order) {
    std::array<double, 3> parts{};
    std::array<std::size_t, 3> lengths{};  // 0 for a name
    bool dotted = false;
    for (std::size_t i = 0; i < 3; ++i) {
      const std::string_view gap = i == 0 ? "" : take_while("-/., ", 2);
      if (i > 0 && gap.empty()) return std::nullopt;
      dotted |= gap.starts_with('.');
      parts[i] = i < 2 ? month_name() : 0;
      if (parts[i] != 0) continue;
      const std::string_view number = digits(4);
      if (number.empty()) return std::nullopt;
      parts[i] = value_of(number);
      lengths[i] = number.size();
    }
    Timestamp stamp;
    auto [year, month, day] = parts;
    if (lengths[0] != 4) {
      if (lengths[2] != 2 && lengths[2] != 4) return std::nullopt;
      std::swap(year, day);
      const bool open = lengths[0] != 0 && lengths[1] != 0 && !dotted;
      if (lengths[0] == 0 || (open && order == DateOrder::month_first)) std::swap(month, day);
      stamp.needs_order = open && month != day;
      stamp.short_year = open && lengths[2] == 2;
      if (lengths[2] == 2) year += year < 70 ? 2000 : 1900;
    }
    if (month > 12 || day > 31) return std::nullopt;
    const auto civil =
        std::chrono::year(static_cast<int>(year)) / static_cast<int>(month) / static_cast<int>(day);
    if (!civil.ok()) return std::nullopt;
    stamp.seconds = std::chrono::duration<double>(std::chrono::sys_days(civil).time_since_epoch()).count();
    return stamp;
  }

  std::optional<double> time_of_day() {
    double hour = value_of(digits(2));
    if (!take(":")) return std::nullopt;
    const double minute = value_of(digits(2));
    double second = 0;
    if (take(":")) {
      second = value_of(digits(2));
      second += fraction();
    }
    take(" ") || take("\xe2\x80\xaf");
    if (const bool afternoon = take("pm"); afternoon || take("am")) {
      if (!(hour >= 1 && hour <= 12)) return std::nullopt;
      hour = (hour == 12 ? 0 : hour) + (afternoon ? 12 : 0);
    }
    const double seconds = (hour * 60 + minute) * 60 + second;
    if (!(minute < 60 && second < 61 && seconds < 86'401)) return std::nullopt;
    return seconds;
  }

  std::optional<Timestamp> date_and_time(DateOrder order) {
    std::optional<Timestamp> stamp = date(order);
    if (!stamp) return std::nullopt;
    stamp->clock = Clock::local;
    if (rest_.empty()) return stamp;
    const std::optional<double> time = take_while("t_, ").empty() ? std::nullopt : time_of_day();
    if (!time) return std::nullopt;
    stamp->seconds += *time;
    take(" ");
    if (take("z") || take("utc") || take("gmt")) stamp->clock = Clock::utc;
    if (const bool behind = take("-"); behind || take("+")) {
      const double hours = value_of(digits(2));
      const double minutes = take(":") || !rest_.empty() ? value_of(digits(2)) : 0;
      if (!(hours <= 14 && minutes < 60)) return std::nullopt;
      stamp->seconds += (hours * 60 + minutes) * (behind ? 60 : -60);
      stamp->clock = hours + minutes == 0 ? Clock::utc : Clock::offset;
    }
    return rest_.empty() ? stamp : std::nullopt;
  }

  std::string_view rest_;
};

}  // namespace rcfs::tools::plan
