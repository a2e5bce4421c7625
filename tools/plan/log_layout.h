// Finds out which column of an uptime log holds what.
#pragma once

#include <array>
#include <optional>

#include "rcfs/base/text.h"
#include "rcfs/tools/plan/csv_reader.h"
#include "rcfs/tools/plan/timestamp.h"

namespace rcfs::tools::plan {

struct LogLayout {
  // A line is an event, with a time and a state, or else a period, with the times of coming up and going
  // down.
  bool periods = false;
  std::size_t node = 0;
  std::size_t time = 0;   // or when it came up
  std::size_t state = 0;  // or when it went down
  std::size_t columns = 3;
  std::optional<std::size_t> time_of_day = {};  // where `time` has only the date

  friend bool operator==(const LogLayout&, const LogLayout&) = default;
};

// `words` has a space on each side of each.
inline bool is_among(std::string_view word, std::string_view words) {
  return !word.empty() && word.size() < 16 && !word.contains(' ') &&
         words.contains(' ' + lowercase(word) + ' ');
}

// Whether the node is up.
inline std::optional<bool> parse_state(std::string_view text) {
  if (is_among(text, " up 1 1.0 online on true yes y ok available alive start boot join ")) return true;
  if (is_among(text, " down 0 0.0 offline off false no n fail failed unavailable dead stop shutdown leave "))
    return false;
  return std::nullopt;
}

inline std::optional<Timestamp> parse_in_either_order(std::string_view text) {
  const auto stamp = TimestampParser::parse(text, DateOrder::day_first);
  return stamp ? stamp : TimestampParser::parse(text, DateOrder::month_first);
}

// The first column, other than `taken`, whose title has the earliest of these words that any has.
inline std::optional<std::size_t> column_titled(const CsvRecord& header,
                                                std::initializer_list<std::string_view> words,
                                                std::optional<std::size_t> taken = {}) {
  for (const std::string_view word : words) {
    for (std::size_t column = 0; column < header.fields.size(); ++column) {
      std::string title = " ";
      for (char before = ' '; const char c : header[column].substr(0, 64)) {
        if (c >= 'A' && c <= 'Z' && before >= 'a' && before <= 'z') title += ' ';
        title += (c >= 'A' && c <= 'Z') || (c >= 'a' && c <= 'z') ? c : ' ';
        before = c;
      }
      if (column != taken && is_among(word, lowercase(title) + ' ')) return column;
    }
  }
  return std::nullopt;
}

inline std::optional<LogLayout> layout_of_header(const CsvRecord& header) {
  if (std::ranges::any_of(header.fields,
                          [](const auto& field) { return parse_in_either_order(field).has_value(); })) {
    return std::nullopt;
  }
  const auto node = column_titled(header, {"node", "host", "hostname", "disk", "backend", "server", "machine",
                                           "peer", "device", "drive", "name", "id"});
  if (!node) return std::nullopt;
  const auto time = column_titled(
      header, {"timestamp", "datetime", "date", "time", "when", "epoch", "ts", "seconds"}, node);
  const auto up = column_titled(header, {"up", "online", "start", "from", "begin", "boot", "join"}, node);
  const auto down = column_titled(header, {"down", "offline", "end", "until", "to", "stop", "leave"}, node);
  const auto state = column_titled(header, {"state", "status", "event", "action"}, time);
  const std::size_t columns = header.fields.size();
  if (up && down && up != down) {
    const bool may_be_outages = state || column_titled(header, {"outage", "downtime", "failure"});
    return may_be_outages ? std::nullopt : std::optional(LogLayout{true, *node, *up, *down, columns});
  }
  const auto change = state && state != node ? state : up;
  if (!time || !change || change == time) return std::nullopt;
  LogLayout layout{false, *node, *time, *change, columns};
  for (std::size_t column = 0; column < columns && time == column_titled(header, {"date"}); ++column) {
    if (lowercase(header[column]) == "time") layout.time_of_day = column;
  }
  return layout;
}

// 0 if the record cannot have this layout, and most if its times are dates.
inline unsigned fit_of(const CsvRecord& record, const LogLayout& layout) {
  const auto first = parse_in_either_order(record[layout.time]);
  if (!first || record[layout.node].empty()) return 0;
  const unsigned fit = first->clock == Timestamp::Clock::counter ? 1 : 2;
  if (!layout.periods) return parse_state(record[layout.state]) ? fit : 0;
  const auto second = parse_in_either_order(record[layout.state]);
  const bool follows =
      second && (second->needs_order || first->needs_order || second->seconds >= first->seconds);
  return record[layout.state].empty() || follows ? fit : 0;
}

// Unlike a title, or a header in other words than ours.
inline bool looks_like_data(const CsvRecord& record) {
  if (record.fields.size() < 2 || record[0].starts_with('#')) return false;
  return std::ranges::any_of(record.fields, [](const std::string& field) {
    return parse_state(field) || parse_in_either_order(field);
  });
}

// Leaves the reader before the first line of data.
inline Result<LogLayout> find_layout(CsvReader& reader) {
  constexpr std::size_t kSampled = 200;
  std::vector<CsvRecord> sample;
  CsvReader ahead = reader;
  CsvRecord record;
  bool has_unknown_header = false;
  for (std::size_t i = 0; i < kSampled && RCFS_TRY(ahead.next(record)); ++i) {
    // One line that looks like data may be a title with a date in it.
    if (const auto layout = sample.size() < 2 ? layout_of_header(record) : std::nullopt) {
      reader = ahead;
      return *layout;
    }
    if (sample.empty() && !looks_like_data(record)) {
      has_unknown_header = record.fields.size() >= 3 && !record[0].starts_with('#');
      reader = ahead;
    } else {
      sample.push_back(record);
    }
  }
  if (sample.empty())
    return fail(std::errc::bad_message, "it has no line with a time, a node and 'up' or 'down'");

  constexpr std::array<LogLayout, 8> kLayouts{{{false, 1, 0, 2},
                                               {false, 0, 1, 2},
                                               {false, 0, 2, 1},
                                               {false, 2, 0, 1},
                                               {false, 1, 2, 0},
                                               {false, 2, 1, 0},
                                               {true, 0, 1, 2},
                                               {true, 2, 0, 1}}};
  std::array<unsigned, kLayouts.size()> fits{};
  for (std::size_t i = 0; i < kLayouts.size(); ++i) {
    // Under titles that we do not know, two times could as well be the ends of an outage.
    if (kLayouts[i].periods && has_unknown_header) continue;
    for (const CsvRecord& line : sample) fits[i] += fit_of(line, kLayouts[i]);
  }
  const auto* const best = std::ranges::max_element(fits);
  if (std::ranges::count(fits, *best) == 1) return kLayouts.at(static_cast<std::size_t>(best - fits.begin()));
  return fail(
      std::errc::bad_message,
      "line {}: cannot tell which column is which. Add the header 'time,node,state' or 'node,up,down', in "
      "the columns' order, and write times like 2024-03-01 12:00:00 or 1709294400",
      sample.front().line);
}

}  // namespace rcfs::tools::plan
