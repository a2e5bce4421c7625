#include "rcfs/tests/s3/mock_server.h"

#include <openssl/ssl.h>

#include <array>
#include <thread>

#include "rcfs/backends/s3/spelling.h"
#include "rcfs/base/error.h"
#include "rcfs/base/text.h"

namespace rcfs::test {
namespace {

std::shared_ptr<SSL_CTX> tls_context(const std::filesystem::path& pem) {
  if (pem.empty()) return nullptr;
  std::shared_ptr<SSL_CTX> context(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  RCFS_CHECK(SSL_CTX_use_certificate_chain_file(context.get(), pem.c_str()) == 1);
  RCFS_CHECK(SSL_CTX_use_PrivateKey_file(context.get(), pem.c_str(), SSL_FILETYPE_PEM) == 1);
  return context;
}

class HttpStream {
 public:
  HttpStream(int socket, SSL_CTX* tls) : bio_(BIO_new_socket(socket, BIO_NOCLOSE), BIO_free_all) {
    if (tls != nullptr) bio_.reset(BIO_push(BIO_new_ssl(tls, /*client=*/0), bio_.release()));
  }

  // None once the peer has gone.
  std::optional<HttpCall> receive() {
    while (!input_.contains("\r\n\r\n")) {
      if (!fill()) return std::nullopt;
    }
    HttpCall call = parse_head(take(input_.find("\r\n\r\n") + 4));
    if (call.header("expect") == "100-continue") send("HTTP/1.1 100 Continue\r\n\r\n");
    const std::size_t size = s3::whole_number(call.header("content-length")).value_or(0);
    while (input_.size() < size) {
      if (!fill()) return std::nullopt;
    }
    call.body = take(size);
    return call;
  }

  void send(std::string_view bytes) {
    for (std::size_t sent = 0;
         !bytes.empty() && BIO_write_ex(bio_.get(), bytes.data(), bytes.size(), &sent);) {
      bytes.remove_prefix(sent);
    }
  }

  void send_slowly(std::string_view bytes) {
    constexpr std::size_t kStep = 32768;
    for (std::size_t at = 0; at < bytes.size(); at += kStep) {
      std::this_thread::sleep_for(std::chrono::milliseconds(50));
      send(bytes.substr(at, kStep));
    }
  }

 private:
  static HttpCall parse_head(std::string_view head) {
    HttpCall call;
    std::string_view line = s3::take_until(head, '\n');
    call.method = s3::take_until(line, ' ');
    std::string_view query = s3::take_until(line, ' ');
    call.path = s3::percent_decoded(s3::take_until(query, '?'));
    while (!query.empty()) {
      std::string_view value = s3::take_until(query, '&');
      const std::string name(s3::take_until(value, '='));
      call.query[name] = s3::percent_decoded(value);
    }
    while (!head.empty()) {
      line = s3::take_until(head, '\n');
      const std::string name = lowercase(s3::take_until(line, ':'));
      call.headers[name] = s3::without_blanks(line);
    }
    return call;
  }

  bool fill() {
    std::array<char, 16384> bytes{};
    std::size_t size = 0;
    if (!BIO_read_ex(bio_.get(), bytes.data(), bytes.size(), &size)) return false;
    input_.append(bytes.data(), size);
    return true;
  }

  std::string take(std::size_t size) {
    std::string bytes = input_.substr(0, size);
    input_.erase(0, size);
    return bytes;
  }

  std::unique_ptr<BIO, decltype(&BIO_free_all)> bio_;
  std::string input_;
};

}  // namespace

MockServer::MockServer(Handler handler, const std::filesystem::path& pem)
    : handler_(std::move(handler)),
      tls_(tls_context(pem)),
      listener_([this](int socket) { serve(socket); }) {}

std::string MockServer::endpoint() const {
  return fmt::format("{}://127.0.0.1:{}", tls_ ? "https" : "http", listener_.port());
}

void MockServer::serve(int socket) {
  using enum HttpResponse::Delivery;
  HttpStream stream(socket, tls_.get());
  while (const std::optional<HttpCall> call = stream.receive()) {
    const HttpResponse response = handler_(*call);
    if (response.delivery == dropped) return;
    if (response.delivery == never) continue;
    std::string text =
        fmt::format("HTTP/1.1 {} X\r\nContent-Length: {}\r\n", response.status, response.body.size());
    for (const auto& [name, value] : response.headers) text += fmt::format("{}: {}\r\n", name, value);
    if (response.delivery == slow) {
      stream.send_slowly(text + "\r\n" + response.body);
      continue;
    }
    stream.send(text + "\r\n" +
                response.body.substr(0, response.body.size() / (response.delivery == cut ? 2 : 1)));
    if (response.delivery == cut) return;
  }
}

}  // namespace rcfs::test
