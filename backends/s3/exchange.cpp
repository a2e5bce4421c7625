#include "rcfs/backends/s3/exchange.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include <algorithm>

#include "rcfs/backends/request.h"
#include "rcfs/backends/s3/spelling.h"
#include "rcfs/base/text.h"

namespace rcfs::s3 {
namespace {

// Room for a page of 1,000 of the longest keys, escaped, and for a member's record.
constexpr std::size_t kLargestReplyBody = 16 * kMiB;
constexpr std::size_t kLargestReplyHeaders = 64 * kKiB;

// libcurl 7.88 signs the path and the query as they stand. So they are encoded here, the names are sorted,
// and each has its '='.
std::string url_of(const BucketLocation& location, const Request& request) {
  std::string url = location.bucket_url() + "/";
  if (!request.key.empty()) url += percent_encoded(location.prefix + request.key, "/");
  char separator = '?';
  for (const auto& [name, value] : request.query) {
    url += fmt::format("{}{}={}", std::exchange(separator, '&'), name, percent_encoded(value));
  }
  return url;
}

int prepare_socket(void* /*unused*/, curl_socket_t socket, curlsocktype /*purpose*/) {
  // Otherwise the kernel takes megabytes at once, and a slow upload looks like silence while they drain.
  constexpr int kMostUnsent = 128 * kKiB;
  ::setsockopt(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &kMostUnsent, sizeof kMostUnsent);
  return ::fcntl(socket, F_SETFD, FD_CLOEXEC) == 0 ? CURL_SOCKOPT_OK : CURL_SOCKOPT_ERROR;
}

}  // namespace

Connections::Connections() {
  static const CURLcode initialised = curl_global_init(CURL_GLOBAL_DEFAULT);
  RCFS_CHECK(initialised == CURLE_OK);
  multi_.reset(curl_multi_init());
  RCFS_CHECK(multi_ != nullptr);
  curl_multi_setopt(multi_.get(), CURLMOPT_MAXCONNECTS, static_cast<long>(kMost));
}

void Connections::advance(std::chrono::milliseconds patience) {
  int count = 0;
  curl_multi_poll(multi_.get(), nullptr, 0, static_cast<int>(patience.count()), nullptr);
  curl_multi_perform(multi_.get(), &count);
  while (const CURLMsg* news = curl_multi_info_read(multi_.get(), &count)) {
    void* exchange = nullptr;
    curl_easy_getinfo(news->easy_handle, CURLINFO_PRIVATE, &exchange);
    if (news->msg == CURLMSG_DONE) static_cast<Exchange*>(exchange)->result_ = news->data.result;
  }
}

MutableBytes Cursor::take(std::size_t most) {
  while (!parts_.empty() && used_ == parts_.front().size()) {
    parts_ = parts_.subspan(1);
    used_ = 0;
  }
  if (parts_.empty()) return {};
  const MutableBytes run =
      parts_.front().bytes().subspan(used_, std::min(most, parts_.front().size() - used_));
  used_ += run.size();
  return run;
}

Exchange::Exchange(Connections& connections, const Account& account, const Request& request,
                   std::string_view body_hash)
    : multi_(connections.multi_.get()),
      request_(request),
      easy_(curl_easy_init()),
      sent_(request.body),
      filled_(request.into) {
  RCFS_CHECK(easy_ != nullptr);
  set(CURLOPT_PRIVATE, this);
  set(CURLOPT_ERRORBUFFER, trouble_.data());
  set_connection(account);
  set_message(account, body_hash);
  if (!result_ && curl_multi_add_handle(multi_, easy_) != CURLM_OK) result_ = CURLE_FAILED_INIT;
}

Exchange::~Exchange() {
  curl_multi_remove_handle(multi_, easy_);
  curl_easy_cleanup(easy_);
  curl_slist_free_all(headers_);
}

template <typename Value>
void Exchange::set(CURLoption option, Value value) {
  if (const CURLcode code = curl_easy_setopt(easy_, option, value); code != CURLE_OK) result_ = code;
}

void Exchange::add_header(const std::string& line) {
  headers_ = curl_slist_append(headers_, line.c_str());
  RCFS_CHECK(headers_ != nullptr);
}

void Exchange::set_connection(const Account& account) {
  set(CURLOPT_PROTOCOLS_STR, "http,https");
  set(CURLOPT_FOLLOWLOCATION, 0L);
  set(CURLOPT_SSL_VERIFYPEER, 1L);
  set(CURLOPT_SSL_VERIFYHOST, 2L);
  if (!account.ca_bundle.empty()) {
    set(CURLOPT_CAINFO, account.ca_bundle.c_str());
    set(CURLOPT_CAPATH, static_cast<const char*>(nullptr));
  }
  // A connection for each request, so that they do not share one congestion window.
  set(CURLOPT_HTTP_VERSION, static_cast<long>(CURL_HTTP_VERSION_1_1));
  set(CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);
  set(CURLOPT_NOSIGNAL, 1L);
  // Otherwise breaking off waits for a name server that hangs.
  set(CURLOPT_QUICK_EXIT, 1L);
  set(CURLOPT_SOCKOPTFUNCTION, prepare_socket);
  set(CURLOPT_BUFFERSIZE, static_cast<long>(64 * kKiB));
}

void Exchange::set_message(const Account& account, std::string_view body_hash) {
  set(CURLOPT_URL, url_of(account.location, request_).c_str());
  set(CURLOPT_CUSTOMREQUEST, std::string(request_.method).c_str());
  set(CURLOPT_USERAGENT, "rcfs");
  set(CURLOPT_AWS_SIGV4, fmt::format("aws:amz:{}:s3", account.location.region).c_str());
  set(CURLOPT_USERNAME, account.credentials.key.c_str());
  set(CURLOPT_PASSWORD, account.credentials.secret.c_str());
  // libcurl 7.88 neither sends this header nor hashes a body that it reads through a callback.
  add_header(fmt::format("x-amz-content-sha256: {}", body_hash));
  if (!account.credentials.token.empty()) add_header("x-amz-security-token: " + account.credentials.token);
  for (const std::string& line : request_.headers) add_header(line);
  if (!request_.into.empty()) {
    add_header(
        fmt::format("Range: bytes={}-{}", request_.offset, request_.offset + size_of(request_.into) - 1));
  }
  // As an upload, even a small body would wait a round trip for "100 Continue", and libcurl 7.88 signs the
  // empty header that turns this off. As a post under another name, only one over 1 MiB waits.
  if (request_.method == "PUT" || request_.method == "POST") {
    add_header("Content-Type: application/octet-stream");
    set(CURLOPT_POST, 1L);
    set(CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(size_of(request_.body)));
    set(CURLOPT_READFUNCTION, on_send);
    set(CURLOPT_READDATA, this);
    set(CURLOPT_SEEKFUNCTION, on_rewind);
    set(CURLOPT_SEEKDATA, this);
  }
  set(CURLOPT_HTTPHEADER, headers_);
  set(CURLOPT_HEADERFUNCTION, on_header);
  set(CURLOPT_HEADERDATA, this);
  set(CURLOPT_WRITEFUNCTION, on_receive);
  set(CURLOPT_WRITEDATA, this);
}

// A gateway that gives up says 5xx, while the store behind it may go on.
bool Exchange::is_in_doubt() const {
  if (!body_left_) return false;
  if (sent_again_ || result_ != CURLE_OK) return true;
  return reply_.status == 408 || (reply_.status >= 500 && !reply_.body.contains("<Code>SlowDown</Code>"));
}

std::string Exchange::trouble() const {
  return trouble_.front() != '\0' ? trouble_.data() : curl_easy_strerror(result_.value_or(CURLE_OK));
}

std::size_t Exchange::on_header(char* data, std::size_t /*one*/, std::size_t size, void* self) {
  Exchange& exchange = *static_cast<Exchange*>(self);
  exchange.last_progress_ = Deadline::clock::now();
  exchange.header_bytes_ += size;
  exchange.overran_ = exchange.header_bytes_ > kLargestReplyHeaders;
  curl_easy_getinfo(exchange.easy_, CURLINFO_RESPONSE_CODE, &exchange.reply_.status);
  std::string_view line(data, size);
  const std::string name = lowercase(take_until(line, ':'));
  exchange.reply_.headers[name] = without_blanks(line);
  return exchange.overran_ ? 0 : size;
}

std::size_t Exchange::on_receive(char* data, std::size_t /*one*/, std::size_t size, void* self) {
  Exchange& exchange = *static_cast<Exchange*>(self);
  Reply& reply = exchange.reply_;
  exchange.last_progress_ = Deadline::clock::now();
  exchange.bytes_moved_ += size;
  if (exchange.request_.into.empty() || reply.status / 100 != 2) {
    exchange.overran_ = reply.body.size() + size > kLargestReplyBody;
    if (!exchange.overran_) reply.body.append(data, size);
  } else {
    for (std::size_t copied = 0; copied < size && !exchange.overran_;) {
      const MutableBytes room = exchange.filled_.take(size - copied);
      copy_bytes(as_bytes({data + copied, room.size()}), room.data());
      copied += room.size();
      reply.received += room.size();
      exchange.overran_ = room.empty();
    }
  }
  return exchange.overran_ ? 0 : size;
}

std::size_t Exchange::on_send(char* data, std::size_t /*one*/, std::size_t size, void* self) {
  Exchange& exchange = *static_cast<Exchange*>(self);
  exchange.last_progress_ = Deadline::clock::now();
  const MutableBytes run = exchange.sent_.take(size);
  copy_bytes(run, reinterpret_cast<std::byte*>(data));
  exchange.bytes_moved_ += run.size();
  exchange.body_left_ = true;
  return run.size();
}

// libcurl starts again by itself when a kept connection turns out to be closed.
int Exchange::on_rewind(void* self, curl_off_t offset, int origin) {
  if (offset != 0 || origin != SEEK_SET) return CURL_SEEKFUNC_FAIL;
  Exchange& exchange = *static_cast<Exchange*>(self);
  exchange.sent_ = Cursor(exchange.request_.body);
  exchange.sent_again_ = exchange.body_left_;
  return CURL_SEEKFUNC_OK;
}

}  // namespace rcfs::s3
