#include "rcfs/backends/s3/account.h"

#include <pwd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>

#include "rcfs/backends/s3/spelling.h"

namespace rcfs::s3 {
namespace {

constexpr std::size_t kLongestKey = 16 * kKiB;

// A mount made at boot has no HOME.
std::string home_of_user() {
  passwd entry{};
  passwd* found = nullptr;
  std::array<char, 16 * kKiB> room{};
  ::getpwuid_r(::geteuid(), &entry, room.data(), room.size(), &found);
  return found != nullptr ? found->pw_dir : "/nonexistent";
}

// They go into headers.
Status check_keys(const Credentials& keys) {
  if (keys.key.empty() || keys.secret.empty()) {
    return fail(std::errc::permission_denied,
                "{} has only one of the access key and the secret key; give both", keys.origin);
  }
  const std::string all = keys.key + keys.secret + keys.token;
  if (all.size() > kLongestKey || !std::ranges::all_of(all, [](char c) { return c > ' ' && c <= '~'; })) {
    return fail(std::errc::permission_denied,
                "the keys in {} are over 16 KiB, or have a space or a character that is not ASCII; copy them "
                "again",
                keys.origin);
  }
  return {};
}

Result<std::string> configured(const std::string& text, Result<std::string> (*parse)(std::string_view)) {
  Result<std::string> parsed = parse(text);
  if (!parsed) parsed.error().message.insert(0, "the environment or ~/.aws/config has a bad setting: ");
  return parsed;
}

}  // namespace

AccountSource::AccountSource() {
  for (const char* name : {"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_PROFILE",
                           "AWS_REGION", "AWS_DEFAULT_REGION", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL",
                           "AWS_CA_BUNDLE", "AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "HOME"}) {
    const char* value = std::getenv(name);
    variables_[name] = without_blanks(value != nullptr ? value : "");
  }
}

std::string AccountSource::variable(const std::string& name) const { return variables_.at(name); }

std::string AccountSource::file(const std::string& variable_name, std::string_view usual_name) const {
  std::string path = variable(variable_name);
  if (path.empty()) path = fmt::format("~/.aws/{}", usual_name);
  if (path.starts_with("~/"))
    path.replace(0, 1, variable("HOME").empty() ? home_of_user() : variable("HOME"));
  return path;
}

Result<Section> AccountSource::read_profile(const std::string& name) const {
  Sections credentials = RCFS_TRY(read_settings_file(file("AWS_SHARED_CREDENTIALS_FILE", "credentials")));
  Sections config = RCFS_TRY(read_settings_file(file("AWS_CONFIG_FILE", "config")));
  Section profile = credentials[name];
  Section& settings = config["profile " + name];
  if (name == "default") settings.merge(config[name]);
  // A token belongs to the keys beside it.
  if (profile.contains("aws_access_key_id")) settings.erase("aws_session_token");
  profile.merge(settings);
  const std::string for_s3 = config["services " + profile["services"]]["s3.endpoint_url"];
  if (!for_s3.empty()) profile["endpoint_url"] = for_s3;
  return profile;
}

Result<Credentials> AccountSource::keys_of(const std::string& name, Section& profile) const {
  Credentials keys{profile["aws_access_key_id"], profile["aws_secret_access_key"],
                   profile["aws_session_token"], fmt::format("the profile '{}'", name)};
  if (!keys.key.empty() || !keys.secret.empty()) return keys;
  const std::string path = file("AWS_SHARED_CREDENTIALS_FILE", "credentials");
  for (const char* indirect : {"credential_process", "role_arn", "sso_session", "sso_start_url"}) {
    if (!profile.contains(indirect)) continue;
    return fail(std::errc::permission_denied,
                "{} gets its keys through {}, which rcfs does not follow; write the keys to {}", keys.origin,
                indirect, path);
  }
  return fail(std::errc::permission_denied, "no keys were found; write them under [{}] in {}{}", name, path,
              name == "default" ? ", or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY" : "");
}

Result<Account> AccountSource::look_up(BucketLocation location) const {
  // A profile that the location names comes before the variables, so that each backend can have its own.
  const bool named = !location.profile.empty();
  std::string name = named ? location.profile : variable("AWS_PROFILE");
  name = name.empty() ? "default" : RCFS_TRY(configured(name, parse_profile));
  Section profile = RCFS_TRY(read_profile(name));
  const auto setting = [&](const char* key, std::initializer_list<const char*> variable_names) {
    if (named && !profile[key].empty()) return profile[key];
    for (const char* variable_name : variable_names) {
      if (!variable(variable_name).empty()) return variable(variable_name);
    }
    return profile[key];
  };

  Credentials keys{variable("AWS_ACCESS_KEY_ID"), variable("AWS_SECRET_ACCESS_KEY"),
                   variable("AWS_SESSION_TOKEN"), "the environment"};
  if (named || (keys.key.empty() && keys.secret.empty())) {
    keys = RCFS_TRY(keys_of(name, profile));
    if (name != "default") location.profile = name;
  }
  RCFS_TRY(check_keys(keys));
  if (location.region.empty()) {
    const std::string region = setting("region", {"AWS_REGION", "AWS_DEFAULT_REGION"});
    location.region = region.empty() ? "us-east-1" : RCFS_TRY(configured(region, parse_region));
  }
  if (location.endpoint.empty()) {
    std::string endpoint = setting("endpoint_url", {"AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"});
    if (endpoint.empty()) {
      endpoint = fmt::format("s3.{}.amazonaws.com{}", location.region,
                             location.region.starts_with("cn-") ? ".cn" : "");
    }
    location.endpoint = RCFS_TRY(configured(endpoint, parse_endpoint));
  }
  return Account{std::move(location), std::move(keys), setting("ca_bundle", {"AWS_CA_BUNDLE"})};
}

}  // namespace rcfs::s3
