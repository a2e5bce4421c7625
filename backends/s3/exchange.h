// One try of one request, on libcurl.
#pragma once

#include <curl/curl.h>

#include <array>
#include <chrono>
#include <memory>

#include "rcfs/backends/pending.h"
#include "rcfs/backends/s3/account.h"
#include "rcfs/backends/s3/message.h"

namespace rcfs::s3 {

// Kept connections, which one thread at a time drives.
class Connections {
 public:
  static constexpr std::size_t kMost = 8;

  Connections();

  // Waits at most this long for the network, and moves every exchange on.
  void advance(std::chrono::milliseconds patience);

 private:
  friend class Exchange;

  struct Closer {
    void operator()(CURLM* multi) const { curl_multi_cleanup(multi); }
  };
  std::unique_ptr<CURLM, Closer> multi_;
};

// A position in a run of buffers.
class Cursor {
 public:
  explicit Cursor(std::span<const Buffer> parts) : parts_(parts) {}

  // The next bytes that lie together, at most `most`. Empty at the end.
  MutableBytes take(std::size_t most);

 private:
  std::span<const Buffer> parts_;
  std::size_t used_ = 0;
};

// Starts when it is made, and is broken off when it is destroyed. Its arguments must outlive it.
class Exchange {
 public:
  Exchange(Connections& connections, const Account& account, const Request& request,
           std::string_view body_hash);
  ~Exchange();
  Exchange(const Exchange&) = delete;
  Exchange& operator=(const Exchange&) = delete;

  // None while it goes on.
  [[nodiscard]] std::optional<CURLcode> result() const { return result_; }
  [[nodiscard]] std::string trouble() const;
  // Whether it was broken off because the server sent more than there was room for.
  [[nodiscard]] bool overran() const { return overran_; }
  [[nodiscard]] Deadline last_progress() const { return last_progress_; }
  // Whether the server may still act on it, though it has ended or is broken off now.
  [[nodiscard]] bool is_in_doubt() const;
  // Of the two bodies.
  [[nodiscard]] std::uint64_t bytes_moved() const { return bytes_moved_; }
  [[nodiscard]] Reply& reply() { return reply_; }

 private:
  friend class Connections;

  template <typename Value>
  void set(CURLoption option, Value value);
  void add_header(const std::string& line);
  void set_connection(const Account& account);
  void set_message(const Account& account, std::string_view body_hash);

  static std::size_t on_header(char* data, std::size_t, std::size_t size, void* self);
  static std::size_t on_receive(char* data, std::size_t, std::size_t size, void* self);
  static std::size_t on_send(char* data, std::size_t, std::size_t size, void* self);
  static int on_rewind(void* self, curl_off_t offset, int origin);

  CURLM* multi_;
  const Request& request_;
  CURL* easy_;
  curl_slist* headers_ = nullptr;
  Cursor sent_;
  Cursor filled_;
  Reply reply_;
  std::size_t header_bytes_ = 0;
  std::uint64_t bytes_moved_ = 0;
  bool overran_ = false;
  bool body_left_ = false;  // in part at least
  bool sent_again_ = false;
  Deadline last_progress_ = Deadline::clock::now();
  std::optional<CURLcode> result_;
  std::array<char, CURL_ERROR_SIZE> trouble_{};
};

}  // namespace rcfs::s3
