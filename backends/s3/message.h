// A request to a bucket, and its reply.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "rcfs/base/buffer.h"
#include "rcfs/base/error.h"

namespace rcfs::s3 {

// What a server can say that is an answer, and no failure.
enum class Answer : std::uint8_t { done, no_such_key, condition_failed, past_the_end };

struct Reply {
  Answer answer = Answer::done;
  long status = 0;
  std::map<std::string, std::string> headers;  // names in lower case
  std::string body;
  // For a request with a range:
  std::uint64_t received = 0;
  std::uint64_t object_size = 0;

  [[nodiscard]] std::string header(const std::string& name) const {
    const auto found = headers.find(name);
    return found == headers.end() ? "" : found->second;
  }
};

// It may be sent several times, also after it took effect.
struct Request {
  std::string_view method = "GET";
  std::string key = {};  // below the prefix; empty for the bucket itself
  std::map<std::string, std::string> query = {};
  std::vector<std::string> headers = {};
  std::vector<Buffer> body = {};
  // Unless `into` is empty, asks for the range that starts at `offset` and fills it.
  std::uint64_t offset = 0;
  std::vector<Buffer> into = {};
  // Asked before each try. A failure is the request's.
  std::function<Status()> permit = {};
  // Given each reply that is `done`. After `bad_message` or `resource_unavailable_try_again` the request is
  // tried again.
  std::function<Status(const Reply&)> accept = {};
  // Called for each try that ends with no definite answer, and so may yet take effect.
  std::function<void()> on_doubt = {};
  // Off for what is sent by the clock, which would hide that all else is stuck.
  bool feeds_pulse = true;
};

}  // namespace rcfs::s3
