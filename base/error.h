// Making errors, and passing them upward.
#pragma once

#include <fmt/core.h>

#include <string_view>
#include <utility>

#include "rcfs/base/result.h"

namespace rcfs {

template <typename... Args>
[[nodiscard]] std::unexpected<Error> fail(std::errc code, fmt::format_string<Args...> format,
                                          Args&&... args) {
  return std::unexpected(Error{code, fmt::format(format, std::forward<Args>(args)...)});
}

// For errors that are an answer in themselves, such as a name that does not exist.
[[nodiscard]] inline std::unexpected<Error> fail(std::errc code) { return std::unexpected(Error{code, {}}); }

// "<what>: <the system's text for error_number>".
[[nodiscard]] std::unexpected<Error> fail_errno(int error_number, std::string_view what);

// As `describe`, but without a leading "<place>: ", for a sentence that names the place already.
[[nodiscard]] std::string cause_at(const std::string& place, const Error& error);

namespace detail {
[[noreturn]] void check_failed(const char* condition, const char* file, int line);

// Only for a result that has been seen to hold a value. After a move, g++ 12 can lose track of that.
#pragma GCC diagnostic push
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
template <typename T>
T take(Result<T>& result) {
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}
#pragma GCC diagnostic pop
}  // namespace detail
}  // namespace rcfs

// Yields the value of a Result, or returns its error from the enclosing function. Not inside a `new`, or in
// braces after a member that owns something: that return would leak the half-built object.
#define RCFS_TRY(...) RCFS_TRY_AS(RCFS_JOIN(rcfs_result_, __COUNTER__), __VA_ARGS__)
#define RCFS_JOIN(a, b) RCFS_JOIN_EXPANDED(a, b)
#define RCFS_JOIN_EXPANDED(a, b) a##b
// NOLINTBEGIN(bugprone-macro-parentheses): `result` is a name being declared
#define RCFS_TRY_AS(result, ...)                         \
  ({                                                     \
    auto result = (__VA_ARGS__);                         \
    if (!result) [[unlikely]]                            \
      return std::unexpected(std::move(result).error()); \
    ::rcfs::detail::take(result);                        \
  })
// NOLINTEND(bugprone-macro-parentheses)

// Stops the process on a bug, in release builds too. Never for bytes from a disk or a user.
#define RCFS_CHECK(...) \
  ((__VA_ARGS__) ? void(0) : ::rcfs::detail::check_failed(#__VA_ARGS__, __FILE_NAME__, __LINE__))
