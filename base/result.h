// The project's one error type. Installed with the codec, so it needs the standard library alone.
#pragma once

#include <expected>
#include <string>
#include <system_error>

namespace rcfs {

// An operating error. `code` is for programs; `message` names the path, the cause and what to do next.
// Bytes that fail a checksum or do not parse are `std::errc::bad_message`.
struct Error {
  std::errc code = std::errc::io_error;
  std::string message;
};

template <typename T>
using Result = std::expected<T, Error>;
using Status = Result<void>;

// The message, or the system's text for the code where there is none.
[[nodiscard]] std::string describe(const Error& error);

}  // namespace rcfs
