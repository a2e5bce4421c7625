#pragma once

#include <cerrno>
#include <system_error>

namespace rcfs::test {

// The answer of a system call. A negative one ends the test as a failure, unwinding its fixtures.
template <typename Answer>
Answer checked(Answer answer, const char* what) {
  if (answer < 0) throw std::system_error(errno, std::generic_category(), what);
  return answer;
}

}  // namespace rcfs::test
