// How a simulation tells what it does, and how it ends when a rule is broken.
#pragma once

#include <functional>
#include <stdexcept>
#include <string_view>

#include "rcfs/base/error.h"

namespace rcfs::simulation {

// Takes one line for each event. Empty if nobody listens.
using Trace = std::function<void(std::string_view)>;

template <typename... Args>
void note(const Trace& trace, fmt::format_string<Args...> format, Args&&... args) {
  if (trace) trace(fmt::format(format, std::forward<Args>(args)...));
}

template <typename... Args>
void require(bool holds, fmt::format_string<Args...> format, Args&&... args) {
  if (!holds) throw std::runtime_error(fmt::format(format, std::forward<Args>(args)...));
}

// The value of a call that nothing may make fail.
template <typename T>
T require_ok(Result<T> result, std::string_view call) {
  if (!result) require(false, "{} failed: {}", call, describe(result.error()));
  return detail::take(result);
}

}  // namespace rcfs::simulation
