// A bucket in memory that answers as Amazon's documentation says, for the faults that a real server cannot be
// made to have. It checks no signature.
#pragma once

#include <climits>

#include "rcfs/tests/s3/mock_server.h"
#include "rcfs/tests/s3/surroundings.h"
#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {

HttpResponse s3_error(int status, std::string_view code, std::string_view message = "");

// Thread-safe. Its name is "bucket".
class MockBucket {
 public:
  using Filter = std::function<bool(const HttpCall&)>;

  // Through the faults, if one applies.
  HttpResponse receive(const HttpCall& call);
  // Past them.
  HttpResponse serve(const HttpCall& call);

  // `fault` answers the next `times` calls that pass `filter`.
  void on(Filter filter, MockServer::Handler fault, unsigned times = UINT_MAX);
  void on(Filter filter, const HttpResponse& response, unsigned times = UINT_MAX);
  void heal();

  // The calls received since the last time.
  std::vector<HttpCall> take_calls();
  std::size_t count(const Filter& filter);

  std::map<std::string, std::string> objects();
  void store(const std::string& key, const std::string& bytes);
  void erase(const std::string& key);

  std::atomic<std::size_t> longest_page = 1000;

 private:
  struct Fault {
    Filter filter;
    MockServer::Handler answer;
    unsigned times;
  };

  HttpResponse get(const std::string& key, const HttpCall& call);
  HttpResponse put(const std::string& key, const HttpCall& call);
  HttpResponse list(std::map<std::string, std::string> query);
  HttpResponse remove(std::string_view xml);

  std::mutex mutex_;  // guards the rest
  std::map<std::string, std::string> objects_;
  std::vector<Fault> faults_;
  std::vector<HttpCall> calls_;
};

MockBucket::Filter calls(std::string method, std::string part_of_path = "");
inline bool any_call(const HttpCall& /*call*/) { return true; }

// Waits for up to half a minute.
::testing::AssertionResult comes_true(const std::function<bool()>& condition);

class OnMockBucket : public ::testing::Test {
 protected:
  // The prefix is "pool".
  [[nodiscard]] static std::shared_ptr<Backend> connect(const std::string& query = "") {
    return must(make_backend("s3://bucket/pool?" + query));
  }

  MockBucket bucket;
  MockServer server{[this](const HttpCall& call) { return bucket.receive(call); }};
  Surroundings surroundings{server.endpoint()};
};

}  // namespace rcfs::test
