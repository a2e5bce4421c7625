// What the end of an exchange means: an answer, or a failure and whether another try can help.
#pragma once

#include "rcfs/backends/s3/exchange.h"

namespace rcfs::s3 {

struct Setback {
  enum class Remedy : std::uint8_t {
    none,
    retry,
    reconnect,  // a retry, though nothing was listening
    other_keys,
  };
  Remedy remedy = Remedy::none;
  Error error;  // does not name the location, and may repeat what the server said
  std::chrono::seconds asked_to_wait{};
};

// None if the exchange's reply, which it completes, answers the request. The exchange must have ended.
std::optional<Setback> judge(Exchange& exchange, const Request& request, const Account& account);

// For an <Error> with this code and message. `status` is 200 if it stood inside a reply that claimed success.
Setback judge_error(long status, std::string_view code, std::string_view message);

}  // namespace rcfs::s3
