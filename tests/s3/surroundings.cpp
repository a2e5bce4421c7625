#include "rcfs/tests/s3/surroundings.h"

#include <unistd.h>

#include <cstdlib>

#include "rcfs/backends/s3/spelling.h"
#include "rcfs/base/text.h"
#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {

Surroundings::Surroundings(const std::string& endpoint) {
  std::vector<std::string> names;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    std::string_view text = *entry;
    names.emplace_back(s3::take_until(text, '='));
  }
  for (const std::string& name : names) {
    if (name.starts_with("AWS_") || lowercase(name).ends_with("_proxy")) set(name, "");
  }
  std::filesystem::create_directory(home_ / ".aws");
  set("HOME", home_.path());
  set("AWS_ENDPOINT_URL", endpoint);
  set("AWS_ACCESS_KEY_ID", kAccessKey);
  set("AWS_SECRET_ACCESS_KEY", kSecretKey);
}

Surroundings::~Surroundings() {
  for (const auto& [name, value] : before_) set(name, value);
}

void Surroundings::set(const std::string& name, const std::string& value) {
  const char* old = std::getenv(name.c_str());
  before_.try_emplace(name, old != nullptr ? old : "");
  value.empty() ? ::unsetenv(name.c_str()) : ::setenv(name.c_str(), value.c_str(), 1);
}

void Surroundings::write(const std::string& file, const std::string& text) const {
  store_file(home_ / ".aws" / file, text);
}

}  // namespace rcfs::test
