#pragma once

#include <cstdint>
#include <map>
#include <string>

namespace rcfs::test {

// One JSON object, read by paths such as "code/n" or "backends/0/state". Throws if the text is anything else,
// or if a path is absent or has another type.
class Json {
 public:
  explicit Json(const std::string& text);

  [[nodiscard]] std::string text(const std::string& path) const { return texts_.at(path); }
  [[nodiscard]] std::uint64_t number(const std::string& path) const { return numbers_.at(path); }
  [[nodiscard]] double real(const std::string& path) const { return reals_.at(path); }
  [[nodiscard]] bool flag(const std::string& path) const { return flags_.at(path); }
  [[nodiscard]] std::size_t length(const std::string& path) const { return lengths_.at(path); }
  [[nodiscard]] bool has_text(const std::string& path) const { return texts_.contains(path); }

 private:
  void add(const std::string& path, const auto& value);

  std::map<std::string, std::string> texts_;
  std::map<std::string, std::uint64_t> numbers_;
  std::map<std::string, double> reals_;
  std::map<std::string, bool> flags_;
  std::map<std::string, std::size_t> lengths_;
};

}  // namespace rcfs::test
