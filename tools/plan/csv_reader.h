// Splits text into records and fields, as spreadsheets save it.
#pragma once

#include <algorithm>
#include <bit>
#include <string>
#include <string_view>
#include <vector>

#include "rcfs/base/error.h"

namespace rcfs::tools::plan {

// Drops a byte order mark, and turns UTF-16 that has one into UTF-8. Other bytes stay as they are.
inline std::string without_byte_order_mark(std::string bytes) {
  if (bytes.starts_with("\xef\xbb\xbf")) return bytes.erase(0, 3);
  const bool big_endian = bytes.starts_with("\xfe\xff");
  if (!big_endian && !bytes.starts_with("\xff\xfe")) return bytes;
  const auto unit_at = [&](std::size_t at) {
    const auto byte = [&](std::size_t i) { return unsigned{static_cast<unsigned char>(bytes[i])}; };
    return big_endian ? byte(at) << 8U | byte(at + 1) : byte(at + 1) << 8U | byte(at);
  };
  std::string text;
  for (std::size_t at = 2; at + 1 < bytes.size(); at += 2) {
    unsigned point = unit_at(at);
    if (point >> 10U == 0x36 && at + 3 < bytes.size() && unit_at(at + 2) >> 10U == 0x37) {
      at += 2;
      point = 0x10000 + ((point & 0x3ffU) << 10U | (unit_at(at) & 0x3ffU));
    }
    unsigned more = point < 0x80 ? 0 : (static_cast<unsigned>(std::bit_width(point)) - 2) / 5;
    text += static_cast<char>(more == 0 ? point : 0xff80U >> more | point >> 6 * more);
    while (more-- > 0) text += static_cast<char>(0x80U | (point >> 6 * more & 0x3fU));
  }
  return text;
}

struct CsvRecord {
  std::size_t line = 0;             // where it begins, from 1
  std::vector<std::string> fields;  // trimmed, and without the empty ones at the end

  [[nodiscard]] std::string_view operator[](std::size_t column) const {
    return column < fields.size() ? std::string_view(fields[column]) : std::string_view();
  }
};

// The text must outlive the reader. A copy reads on from the same place.
class CsvReader {
 public:
  static constexpr std::size_t kMostColumns = 1024;

  // The separator is whichever gives the most of the first records `columns` fields.
  CsvReader(std::string_view text, std::size_t columns) : rest_(text) {
    std::size_t most = 0;
    for (const char separator : {'\t', ';', '|', ','}) {
      CsvReader trial = *this;
      trial.separator_ = separator;
      std::size_t wide = 0;
      CsvRecord record;
      for (int i = 0; i < 100 && trial.next(record).value_or(false); ++i) {
        wide += record.fields.size() >= columns - 1 ? std::min(record.fields.size(), columns) : 0;
      }
      if (wide <= most) continue;
      most = wide;
      separator_ = separator;
    }
  }

  // Skips records that are empty. False at the end.
  Result<bool> next(CsvRecord& record) {
    record.fields.clear();
    while (record.fields.empty() && !rest_.empty()) {
      record.line = line_;
      do {
        if (record.fields.size() == kMostColumns) {
          return fail(std::errc::bad_message, "line {}: the limit is {} columns", line_, kMostColumns);
        }
        record.fields.push_back(RCFS_TRY(take_field()));
      } while (take(separator_));
      take('\r');
      take('\n');
      ++line_;
      while (!record.fields.empty() && record.fields.back().empty()) record.fields.pop_back();
    }
    return !record.fields.empty();
  }

 private:
  static std::string trimmed(std::string_view text) {
    for (std::size_t before = 0; std::exchange(before, text.size()) != text.size();) {
      for (const std::string_view blank : {" ", "\t", "\xc2\xa0", "\xef\xbb\xbf", "\x1a"}) {
        if (text.starts_with(blank)) text.remove_prefix(blank.size());
        if (text.ends_with(blank)) text.remove_suffix(blank.size());
      }
    }
    return std::string(text);
  }

  bool take(char wanted) {
    const bool found = rest_.starts_with(wanted);
    if (found) rest_.remove_prefix(1);
    return found;
  }

  Result<std::string> take_field() {
    std::string field;
    rest_.remove_prefix(std::min(rest_.find_first_not_of(' '), rest_.size()));
    while (take('"')) {
      const std::size_t end = rest_.find('"');
      if (end == std::string_view::npos) {
        return fail(std::errc::bad_message, "line {}: a quotation mark is never closed", line_);
      }
      field += rest_.substr(0, end);
      rest_.remove_prefix(end + 1);
      if (rest_.starts_with('"')) field += '"';
    }
    line_ += static_cast<std::size_t>(std::ranges::count(field, '\n'));
    const auto* const end =
        std::ranges::find_if(rest_, [&](char c) { return c == separator_ || c == '\n' || c == '\r'; });
    field.append(rest_.begin(), end);
    rest_ = {end, rest_.end()};
    return trimmed(field);
  }

  std::string_view rest_;
  char separator_ = ',';
  std::size_t line_ = 1;
};

}  // namespace rcfs::tools::plan
