// An HTTP server on the loopback, whose replies a test makes up.
#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>

#include "rcfs/tests/s3/listener.h"

struct ssl_ctx_st;

namespace rcfs::test {

struct HttpCall {
  std::string method;
  std::string path;                            // decoded
  std::map<std::string, std::string> query;    // likewise
  std::map<std::string, std::string> headers;  // names in lower case
  std::string body;

  [[nodiscard]] std::string header(const std::string& name) const {
    return headers.contains(name) ? headers.at(name) : "";
  }
  [[nodiscard]] bool is(std::string_view verb, std::string_view part_of_path) const {
    return method == verb && path.contains(part_of_path);
  }
  [[nodiscard]] bool lists() const { return query.contains("list-type"); }
};

struct HttpResponse {
  enum class Delivery : std::uint8_t {
    whole,
    slow,     // 32 KiB every 50 ms
    cut,      // the connection closes in the middle of the body
    dropped,  // or before the reply
    never,    // it stays open, and silent
  };
  int status = 200;
  std::string body = {};
  std::map<std::string, std::string> headers = {};
  Delivery delivery = Delivery::whole;
};

class MockServer {
 public:
  using Handler = std::function<HttpResponse(const HttpCall&)>;

  // With `pem`, a file that holds a certificate and its key, it speaks TLS.
  explicit MockServer(Handler handler, const std::filesystem::path& pem = {});

  [[nodiscard]] std::string endpoint() const;
  [[nodiscard]] unsigned connections() const { return listener_.connections(); }

 private:
  void serve(int socket);

  Handler handler_;
  std::shared_ptr<ssl_ctx_st> tls_;
  Listener listener_;
};

}  // namespace rcfs::test
