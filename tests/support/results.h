// GoogleTest assertions for Result and Status.
#pragma once

#include <gtest/gtest.h>

#include <stdexcept>

#include "rcfs/base/error.h"

namespace rcfs::test {

template <typename T>
::testing::AssertionResult succeeded(const Result<T>& result) {
  if (result) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << describe(result.error());
}

// Passes if `result` is an error with this code whose message holds `text`.
template <typename T>
::testing::AssertionResult failed_with(const Result<T>& result, std::errc code, std::string_view text = {}) {
  if (result) return ::testing::AssertionFailure() << "it succeeded";
  if (result.error().code == code && result.error().message.contains(text)) {
    return ::testing::AssertionSuccess();
  }
  return ::testing::AssertionFailure()
         << "it failed with " << std::make_error_code(result.error().code).message() << ": "
         << result.error().message;
}

// The value. An error ends the test as a failure, unwinding its fixtures.
template <typename T>
T must(Result<T> result) {
  if (!result) throw std::runtime_error(describe(result.error()));
  return detail::take(result);
}

}  // namespace rcfs::test

#define ASSERT_OK(...) ASSERT_TRUE(::rcfs::test::succeeded(__VA_ARGS__))
#define EXPECT_OK(...) EXPECT_TRUE(::rcfs::test::succeeded(__VA_ARGS__))
