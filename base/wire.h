// The encoding of everything that rcfs stores: big-endian words, LEB128 numbers and counted strings.
#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <string_view>

#include "rcfs/base/error.h"

namespace rcfs {

class WireWriter {
 public:
  WireWriter& byte(std::uint8_t value);
  // Eight bytes that sort as the numbers do, for keys and hashes.
  WireWriter& word(std::uint64_t value);
  WireWriter& number(std::uint64_t value);
  WireWriter& signed_number(std::int64_t value);
  // The length, then the bytes.
  WireWriter& text(std::string_view bytes);
  WireWriter& raw(std::string_view bytes);

  [[nodiscard]] std::size_t size() const { return bytes_.size(); }
  [[nodiscard]] std::string take() { return std::move(bytes_); }

 private:
  std::string bytes_;
};

// Reads untrusted bytes. After the first fault every call yields zero or nothing, so a parser reads all its
// fields and asks `finish` once. Views point into the input.
class WireReader {
 public:
  explicit WireReader(std::string_view bytes) : rest_(bytes) {}

  std::uint8_t byte();
  std::uint64_t word();
  std::int64_t signed_number();
  std::string_view text();
  std::string_view raw(std::size_t size);
  std::string_view rest() { return raw(rest_.size()); }

  // A number above `most` is a fault.
  template <typename T = std::uint64_t>
  T number(std::uint64_t most = std::numeric_limits<T>::max()) {
    return static_cast<T>(bounded_number(most));
  }

  // A count of items that take a byte or more each, so it cannot exceed what is left of the input.
  std::size_t count() { return bounded_number(rest_.size()); }

  // Records a fault unless `condition` holds.
  void require(bool condition);

  [[nodiscard]] bool ok() const { return ok_; }
  [[nodiscard]] bool done() const { return rest_.empty(); }

  // `bad_message`, naming `what`, after a fault or if bytes are left over.
  [[nodiscard]] Status finish(std::string_view what) const;

 private:
  std::uint64_t bounded_number(std::uint64_t most);

  std::string_view rest_;
  bool ok_ = true;
};

}  // namespace rcfs
