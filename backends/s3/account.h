// What the standard variables and files add to a location: its server, and the keys to it.
#pragma once

#include <map>
#include <string>

#include "rcfs/backends/s3/location.h"
#include "rcfs/backends/s3/settings_file.h"

namespace rcfs::s3 {

// Never to be stored, logged or shown, except for `origin`.
struct Credentials {
  std::string key;
  std::string secret;
  std::string token;
  std::string origin;  // where they were found, for messages

  friend bool operator==(const Credentials&, const Credentials&) = default;
};

struct Account {
  BucketLocation location;  // with an endpoint and a region
  Credentials credentials;
  std::string ca_bundle;  // empty for the system's
};

class AccountSource {
 public:
  // Notes the environment as it is now. Does no I/O.
  AccountSource();

  // Reads the files afresh, and contacts nothing. Errors do not name the location.
  [[nodiscard]] Result<Account> look_up(BucketLocation location) const;

 private:
  [[nodiscard]] std::string variable(const std::string& name) const;
  [[nodiscard]] std::string file(const std::string& variable_name, std::string_view usual_name) const;
  [[nodiscard]] Result<Section> read_profile(const std::string& name) const;
  [[nodiscard]] Result<Credentials> keys_of(const std::string& name, Section& profile) const;

  std::map<std::string, std::string> variables_;
};

}  // namespace rcfs::s3
