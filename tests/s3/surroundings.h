#pragma once

#include <map>
#include <string>

#include "rcfs/tests/support/scratch_directory.h"

namespace rcfs::test {

inline constexpr const char* kAccessKey = "test-key";
inline constexpr const char* kSecretKey = "test-secret";

// While it lives, the process has a home of its own and the test's keys, and none of the user's AWS settings
// or proxies. A location that names no endpoint gets `endpoint`, and so never Amazon's.
class Surroundings {
 public:
  explicit Surroundings(const std::string& endpoint);
  ~Surroundings();
  Surroundings(const Surroundings&) = delete;
  Surroundings& operator=(const Surroundings&) = delete;

  // An empty value unsets it.
  void set(const std::string& name, const std::string& value);
  // Of ~/.aws.
  void write(const std::string& file, const std::string& text) const;
  [[nodiscard]] const std::filesystem::path& home() const { return home_.path(); }

 private:
  ScratchDirectory home_;
  std::map<std::string, std::string> before_;
};

}  // namespace rcfs::test
