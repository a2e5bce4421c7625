#include "rcfs/backends/ssh/address.h"

#include <arpa/inet.h>

#include <algorithm>
#include <charconv>
#include <climits>
#include <cstdlib>

#include "rcfs/base/text.h"

namespace rcfs::ssh {
namespace {

constexpr std::size_t kLongestName = 255;
constexpr std::size_t kNowhere = std::string_view::npos;

bool is_plain_name(std::string_view name, std::string_view marks) {
  const auto is_plain = [&](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || marks.contains(c);
  };
  return !name.empty() && name.size() <= kLongestName && !name.starts_with('-') &&
         std::ranges::all_of(name, is_plain);
}

bool is_ipv6_address(std::string_view text) {
  const std::size_t zone = text.find('%');
  in6_addr parsed{};
  return is_plain_name(text.substr(0, zone), ":.") &&
         ::inet_pton(AF_INET6, std::string(text.substr(0, zone)).c_str(), &parsed) == 1 &&
         (zone == kNowhere || is_plain_name(text.substr(zone + 1), "._-"));
}

// Yields what is wrong, or nothing.
std::string_view take_host_and_port(std::string_view text, SshAddress& address) {
  if (text.starts_with('[')) {
    const std::size_t end = text.find(']');
    if (end == kNowhere || !is_ipv6_address(text.substr(1, end - 1)))
      return "its brackets do not hold an IPv6 address";
    address.host = text.substr(1, end - 1);
    text.remove_prefix(end + 1);
  } else {
    if (std::ranges::count(text, ':') > 1) return "an IPv6 address needs brackets";
    address.host = text.substr(0, text.find(':'));
    if (!is_plain_name(address.host, "._-"))
      return "a host's name has letters, digits, '.', '_' and '-', and does not start with '-'";
    text.remove_prefix(address.host.size());
  }
  if (text.empty() || text == ":") return {};  // as scp has it: host:/path
  const auto [end, error] = std::from_chars(text.begin() + 1, text.end(), address.port);
  if (text.starts_with(':') && error == std::errc() && end == text.end() && address.port != 0) return {};
  return "a port is a number from 1 to 65535";
}

std::string_view take_path(std::string_view text, SshAddress& address) {
  if (text.empty()) return "it names no directory";
  if (text.size() >= PATH_MAX || text.contains('\0')) return "its path is too long, or holds a zero byte";
  if (text == "/~" || text.starts_with("/~/")) {
    address.path = fmt::format(".{}", text.substr(2));
  } else if (text.starts_with("/~")) {
    return "'~' stands only for the home of the user who logs in";
  } else {
    address.path = text;
  }
  return {};
}

// At spaces, except within quotes. Nothing is expanded.
Result<std::vector<std::string>> split_words(std::string_view text) {
  std::vector<std::string> words;
  bool in_word = false;
  char quote = 0;
  for (const char c : text) {
    if (quote == 0 && std::string_view(" \t\r\n").contains(c)) {
      in_word = false;
      continue;
    }
    if (!std::exchange(in_word, true)) words.emplace_back();
    if (quote == 0 && (c == '\'' || c == '"')) {
      quote = c;
    } else if (c == quote) {
      quote = 0;
    } else {
      words.back() += c;
    }
  }
  if (quote == 0) return words;
  return fail(std::errc::invalid_argument, "RCFS_SSH={}: a quote is not closed", printable(text));
}

}  // namespace

std::string SshAddress::origin() const {
  return fmt::format("ssh://{}{}{}{}", user, user.empty() ? "" : "@",
                     host.contains(':') ? "[" + host + "]" : host, port == 0 ? "" : fmt::format(":{}", port));
}

Result<SshAddress> parse_address(std::string_view location) {
  const std::size_t scheme_end = location.find("://");
  const std::string_view rest = scheme_end == kNowhere ? "" : location.substr(scheme_end + 3);
  std::string_view authority = rest.substr(0, rest.find('/'));
  const std::string_view path = rest.substr(authority.size());
  SshAddress address;
  std::string_view fault;
  if (const std::size_t at = authority.rfind('@'); at != kNowhere) {
    address.user = authority.substr(0, at);
    authority.remove_prefix(at + 1);
    if (address.user.contains(':')) {
      return fail(std::errc::invalid_argument, "ssh://...@{}{}: it cannot hold a password; log in with a key",
                  printable(authority), printable(path));
    }
    if (!is_plain_name(address.user, "._-@"))
      fault = "a user's name has letters, digits, '.', '_', '@' and '-', and does not start with '-'";
  }
  if (fault.empty()) fault = take_host_and_port(authority, address);
  if (fault.empty()) fault = take_path(path, address);
  if (fault.empty()) return address;
  return fail(std::errc::invalid_argument,
              "{}: {}; write ssh://[user@]host[:port]/path, or ssh://host/~/path", printable(location),
              fault);
}

Result<SshSettings> settings_from_environment() {
  SshSettings settings;
  if (const char* text = std::getenv("RCFS_SSH")) {
    if (std::vector<std::string> words = RCFS_TRY(split_words(text)); !words.empty())
      settings.ssh = std::move(words);
  }
  if (const char* text = std::getenv("RCFS_REMOTE_PROGRAM"); text != nullptr && *text != '\0')
    settings.remote_program = text;
  return settings;
}

// ssh keeps the first value that it gets for an option. So RCFS_SSH overrides these, and they its files.
std::vector<std::string> command_for(const SshAddress& address, const SshSettings& settings) {
  std::vector<std::string> words = settings.ssh;
  // Nothing may be asked, and nothing but the protocol may pass.
  words.insert(words.end(), {"-T", "-a", "-x", "-oBatchMode=yes", "-oClearAllForwardings=yes",
                             "-oPermitLocalCommand=no", "-oRemoteCommand=none"});
  // This ssh ends with its backend, so no other may depend on it; nor may it linger if rcfs is killed.
  words.insert(words.end(), {"-oControlMaster=no", "-oConnectTimeout=20", "-oServerAliveInterval=20"});
  if (!address.user.empty()) words.insert(words.end(), {"-l", address.user});
  if (address.port != 0) words.insert(words.end(), {"-p", std::to_string(address.port)});
  words.insert(words.end(), {"--", address.host, settings.remote_program + " serve"});
  return words;
}

}  // namespace rcfs::ssh
