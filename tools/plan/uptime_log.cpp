#include "rcfs/tools/plan/uptime_log.h"

#include <map>

#include "rcfs/base/text.h"
#include "rcfs/tools/plan/log_layout.h"

namespace rcfs::tools::plan {
namespace {

using Clock = Timestamp::Clock;

constexpr double kStillUp = std::numeric_limits<double>::infinity();

std::string quote(std::string_view bytes) {
  constexpr std::size_t kLongest = 60;
  return fmt::format("'{}{}'", printable(bytes.substr(0, kLongest)), bytes.size() > kLongest ? "..." : "");
}

std::unexpected<Error> bad_line(std::size_t line, std::string_view fault) {
  return fail(std::errc::bad_message, "line {}: {}", line, fault);
}

// The order of the first date that has a day past 12.
Result<std::optional<DateOrder>> evident_order(CsvReader reader, const LogLayout& layout) {
  for (CsvRecord record; RCFS_TRY(reader.next(record));) {
    for (const std::size_t column : {layout.time, layout.periods ? layout.state : layout.time}) {
      const bool day_first = TimestampParser::parse(record[column], DateOrder::day_first).has_value();
      if (day_first == TimestampParser::parse(record[column], DateOrder::month_first).has_value()) continue;
      return day_first ? DateOrder::day_first : DateOrder::month_first;
    }
  }
  return std::nullopt;
}

// Gathers lines, which may come in any order, into each node's history.
class LogBuilder {
 public:
  LogBuilder(const CsvReader& data, const LogLayout& layout, std::optional<DateOrder> order)
      : data_(data), layout_(layout), order_(order), order_is_given_(order.has_value()) {}

  Status add(const CsvRecord& record) {
    if (record.fields.size() > layout_.columns) {
      return bad_line(record.line,
                      fmt::format("it has {} fields, and {} were expected; a header must name any others",
                                  record.fields.size(), layout_.columns));
    }
    const double time = RCFS_TRY(read_time(record, layout_.time));
    if (record[layout_.node].empty()) return bad_line(record.line, "it names no node");
    Lines& lines = nodes_[std::string(record[layout_.node])];
    const std::string_view last = record[layout_.state];
    if (layout_.periods) {
      const double until = last.empty() ? kStillUp : RCFS_TRY(read_time(record, layout_.state));
      if (until < time) {
        return bad_line(record.line,
                        "the node goes down before it comes up; each line must be a period of being up");
      }
      lines.periods.push_back({time, until});
      return {};
    }
    const std::optional<bool> up = parse_state(last);
    if (!up) return bad_line(record.line, quote(last) + " is not a state; write 'up' or 'down'");
    lines.events.push_back({time, record.line, *up});
    return {};
  }

  Result<UptimeLog> finish() {
    if (nodes_.empty()) return fail(std::errc::bad_message, "it has a header and no other line");
    UptimeLog log{start_, end_, {}};
    for (auto& [name, lines] : nodes_) {
      if (!layout_.periods) lines.periods = RCFS_TRY(periods_of(name, std::move(lines.events)));
      log.nodes.push_back({name, merged(std::move(lines.periods))});
    }
    return log;
  }

 private:
  struct Event {
    double time = 0;
    std::size_t line = 0;
    bool up = false;
  };

  struct Lines {
    std::vector<Event> events;
    std::vector<Uptime> periods;
  };

  Result<double> read_time(const CsvRecord& record, std::size_t column) {
    std::string text(record[column]);
    if (layout_.time_of_day) text += fmt::format(" {}", record[*layout_.time_of_day]);
    std::optional<Timestamp> stamp = parse_in_either_order(text);
    if (!stamp) {
      return bad_line(record.line,
                      quote(text) + " is not a time; write it like 2024-03-01 12:00:00 or 1709294400");
    }
    if (stamp->needs_order || stamp->short_year) {
      if (!order_) order_ = RCFS_TRY(evident_order(data_, layout_));
      if (!order_ || (stamp->short_year && !order_is_given_)) {
        return bad_line(record.line,
                        quote(text) + " could be more than one date; give --dates dmy or --dates mdy");
      }
      stamp = TimestampParser::parse(text, *order_);
      if (!stamp) {
        return bad_line(record.line,
                        fmt::format("{} is no date with the {} first, as the others have it", quote(text),
                                    order_ == DateOrder::day_first ? "day" : "month"));
      }
    }
    first_line_of_.try_emplace(stamp->clock, record.line);
    for (const auto& [clock, line] : first_line_of_) {
      if ((clock == Clock::counter) != (stamp->clock == Clock::counter)) {
        return bad_line(record.line,
                        fmt::format("of {} and the time in line {}, only one is a date", quote(text), line));
      }
      if (clock != stamp->clock && clock != Clock::utc && stamp->clock != Clock::utc) {
        return bad_line(record.line, fmt::format("of {} and the time in line {}, only one has a time zone",
                                                 quote(text), line));
      }
    }
    start_ = std::min(start_, stamp->seconds);
    end_ = std::max(end_, stamp->seconds);
    return stamp->seconds;
  }

  // A node whose first event is 'down' has been up since the log began. Repeats change nothing.
  [[nodiscard]] Result<std::vector<Uptime>> periods_of(std::string_view name,
                                                       std::vector<Event> events) const {
    std::ranges::sort(events, {}, [](const Event& event) { return std::pair(event.time, event.line); });
    std::vector<Uptime> periods{{events.front().up ? events.front().time : start_, kStillUp}};
    for (const Event* before = &events.front(); const Event& event : events) {
      if (event.time == before->time && event.up != before->up) {
        return bad_line(event.line, fmt::format("{} is both up and down at this time; see line {}",
                                                quote(name), before->line));
      }
      const bool was_up = periods.back().until == kStillUp;
      if (was_up && !event.up) periods.back().until = event.time;
      if (!was_up && event.up) periods.push_back({event.time, kStillUp});
      before = &event;
    }
    return periods;
  }

  [[nodiscard]] std::vector<Uptime> merged(std::vector<Uptime> periods) const {
    std::ranges::sort(periods, {}, &Uptime::from);
    std::vector<Uptime> apart;
    for (const auto [from, until] : periods) {
      if (apart.empty() || from > apart.back().until) apart.push_back({from, from});
      apart.back().until = std::max(apart.back().until, std::min(until, end_));
    }
    return apart;
  }

  const CsvReader data_;
  const LogLayout layout_;
  std::optional<DateOrder> order_;
  const bool order_is_given_;
  std::map<Clock, std::size_t> first_line_of_;
  std::map<std::string, Lines> nodes_;
  double start_ = kStillUp;
  double end_ = -kStillUp;
};

}  // namespace

Result<UptimeLog> parse_uptime_log(std::string bytes, std::optional<DateOrder> order) {
  const std::string text = without_byte_order_mark(std::move(bytes));
  if (text.contains('\0')) return fail(std::errc::bad_message, "it is not text; save it as CSV");
  CsvReader reader(text, 3);
  const LogLayout layout = RCFS_TRY(find_layout(reader));
  LogBuilder builder(reader, layout, order);
  std::vector<std::string> header;  // logs that were joined repeat theirs
  for (CsvRecord record; RCFS_TRY(reader.next(record));) {
    const bool is_comment = record[0].starts_with('#') && fit_of(record, layout) == 0;
    if (is_comment || record.fields == header) continue;
    if (Status added = builder.add(record); !added) {
      if (!header.empty() || layout_of_header(record) != layout)
        return std::unexpected(std::move(added).error());
      header = record.fields;
    }
  }
  return builder.finish();
}

}  // namespace rcfs::tools::plan
