// The protocol with no I/O: what its parsers refuse, and how it shares a link, on a clock of the test's own.
#include "rcfs/backends/ssh/framing.h"

#include <algorithm>

#include "rcfs/backends/ssh/answer.h"
#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {
namespace {

using namespace std::chrono_literals;
using namespace ssh;

std::string joined(const std::vector<Buffer>& parts) {
  std::string bytes;
  for (const Buffer& part : parts) bytes += as_text(part.bytes());
  return bytes;
}

TEST(SshFraming, ParcelsSurviveBeingCutAnywhere) {
  for (const std::size_t step : {1U, 7U, 4099U, 1'000'000U}) {
    Framing client(LinkEnd::client);
    Framing server(LinkEnd::server);
    client.send({Track::upload, "first", parts_of(blocks(1, 30)), {}});
    client.send({Track::upload, blocks(2, 9), {Buffer(), Buffer::copy_of(as_bytes("odd"))}, {}});
    client.send({Track::commit, "overtakes", {}, {}});
    std::string stream;
    client.produce(stream, SIZE_MAX, {});
    std::vector<std::string> seen;
    for (std::size_t at = 0; at < stream.size(); at += step) {
      for (const Parcel& parcel : must(server.consume(std::string_view(stream).substr(at, step), {})))
        seen.push_back(parcel.head + joined(parcel.body));
    }
    EXPECT_TRUE(seen ==
                (std::vector<std::string>{"overtakes", "first" + blocks(1, 30), blocks(2, 9) + "odd"}));
  }
}

std::string frame(std::uint8_t kind, std::uint8_t track, std::uint64_t word) {
  return WireWriter().byte(kind).byte(track).word(word).take();
}

TEST(SshFraming, RefusesFramesThatBreakALimit) {
  constexpr std::uint64_t kHead = std::uint64_t{1} << 32U;
  const std::string begun = frame(1, 2, kHead + kMiB);
  ASSERT_OK(Framing(LinkEnd::client).consume("rcfs server 001\n" + begun + frame(2, 2, 32 * kKiB), {}));
  for (const std::string& frames :
       {frame(0, 0, 1), frame(5, 0, 1), frame(1, 4, kHead), frame(1, 2, 0), frame(1, 2, kHead + kGiB + 1),
        frame(1, 2, (16 * kMiB + 1) * kHead), frame(1, 0, kHead + kMiB), begun + begun, frame(2, 2, 1),
        begun + frame(2, 2, 0), begun + frame(2, 2, 32 * kKiB + 1), frame(1, 2, kHead) + frame(3, 2, 2),
        frame(4, 0, 1)}) {
    EXPECT_TRUE(failed_with(Framing(LinkEnd::client).consume("rcfs server 001\n" + frames, {}),
                            std::errc::bad_message));
  }
}

TEST(SshFraming, NamesAnotherVersionAndIsNotFooledByAnEcho) {
  EXPECT_TRUE(failed_with(Framing(LinkEnd::client).consume("rcfs server 002\nanything", {}),
                          std::errc::bad_message, "version 002 of the protocol, and this side 001"));
  EXPECT_TRUE(failed_with(Framing(LinkEnd::client).consume("rcfs client 001\n", {}), std::errc::bad_message));
}

// A link whose buffer has no limit, as ssh's and TCP's nearly have.
class ModelLink {
 public:
  ModelLink(std::uint64_t bytes_per_second, std::chrono::milliseconds round_trip)
      : rate_(bytes_per_second), delay_(round_trip / 2) {}

  // Yields the heads that arrive in the next millisecond.
  std::vector<std::string> tick() {
    now_ += 1ms;
    for (std::string frame; client.produce(frame, 1, now_), !frame.empty();) {
      free_at_ = std::max(free_at_, now_) + std::chrono::nanoseconds(frame.size() * 1'000'000'000 / rate_);
      forth_.emplace_back(free_at_ + delay_, std::exchange(frame, {}));
    }
    std::vector<std::string> heads;
    for (; !forth_.empty() && forth_.front().first <= now_; forth_.pop_front()) {
      arrived += forth_.front().second.size();
      for (const Parcel& parcel : must(server_.consume(forth_.front().second, now_)))
        heads.push_back(parcel.head);
    }
    server_.produce(back_.emplace_back(now_ + delay_, "").second, SIZE_MAX, now_);
    for (; !back_.empty() && back_.front().first <= now_; back_.pop_front())
      must(client.consume(back_.front().second, now_));
    return heads;
  }

  Framing client{LinkEnd::client};
  std::uint64_t arrived = 0;

 private:
  const std::uint64_t rate_;
  const std::chrono::milliseconds delay_;
  Framing server_{LinkEnd::server};
  Deadline now_;
  Deadline free_at_;
  std::deque<std::pair<Deadline, std::string>> forth_;
  std::deque<std::pair<Deadline, std::string>> back_;
};

TEST(SshFraming, LargeParcelsFillTheLinkAndHoldUpNoSmallOne) {
  const Buffer fragment = Buffer::zeroed(4 * kMiB);
  for (const auto& [rate, round_trip] : {std::pair(2 * kMiB, 10ms), std::pair(16 * kMiB, 150ms)}) {
    ModelLink link(rate, round_trip);
    for (int i = 0; i < 100; ++i) link.client.send({Track::upload, "put", {fragment}, {}});
    for (int i = 0; i < 2000; ++i) link.tick();
    const std::uint64_t before = link.arrived;
    for (int i = 0; i < 3000; ++i) link.tick();
    EXPECT_GT(link.arrived - before, 3 * rate * 9 / 10);
    link.client.send({Track::commit, "journal", parts_of(blocks(1)), {}});
    auto waited = 0ms;
    while (std::ranges::count(link.tick(), "journal") == 0) ASSERT_LT(waited += 1ms, round_trip / 2 + 200ms);
  }
}

TEST(SshCalls, NoneReachesABackendThatWouldStopTheProcess) {
  const std::vector<Buffer> block = parts_of(blocks(1));
  ASSERT_OK(decode_call(encode_call({.verb = Verb::write, .name = kRoot, .body = block})));
  const std::vector<SshCall> calls{
      {.verb = Verb::put, .name = {.kind = ObjectKind::root, .index = 2}},
      {.verb = Verb::read, .name = {.kind = ObjectKind::journal, .stripe = 1}},
      {.verb = Verb::remove, .names = {{.kind = ObjectKind::root, .version = 1}}},
      {.verb = Verb::put, .name = kFragment, .body = {Buffer::zeroed(100)}},
      {.verb = Verb::write, .name = kFragment, .body = block},
      {.verb = Verb::write, .name = kRoot, .offset = ObjectOffset(kBlockSize), .body = block},
      {.verb = Verb::write, .name = kLog, .offset = ObjectOffset(-kBlockSize), .body = block},
      {.verb = Verb::read, .name = kFragment, .spans = {{{}, kGiB}, {{}, kGiB}}},
      {.verb = Verb::list, .kind = ObjectKind::catalog, .shard = 1},
      {.verb = Verb::probe, .body = block},
      {.verb = Verb::open, .path = std::string("/a\0/b", 5), .patience = 1s},
      {.verb = Verb::open, .path = "/a", .patience = 1h}};
  for (const SshCall& call : calls)
    EXPECT_TRUE(failed_with(decode_call(encode_call(call)), std::errc::bad_message));
}

TEST(SshCalls, AnAnswerMustFitItsCall) {
  const SshCall read{.verb = Verb::read, .name = kFragment, .spans = {{{}, kBlockSize}}};
  ASSERT_OK(
      decode_answer(read, encode_answer(read, SshAnswer{.filled = {10}, .body = {Buffer::zeroed(10)}})));
  SshAnswer elsewhere;
  elsewhere.survey.canonical_location = ".other.example/path";
  const std::vector<std::pair<SshCall, SshAnswer>> cases{
      {read, {.filled = {kBlockSize + 1}, .body = {Buffer::zeroed(kBlockSize + 1)}}},
      {read, {.filled = {10}, .body = {Buffer::zeroed(9)}}},
      {read, {}},
      {{.verb = Verb::compute, .size = 10}, {.body = {Buffer::zeroed(11)}}},
      {{.verb = Verb::list, .shard = 0}, {.names = {kFragment}}},
      {{.verb = Verb::list, .shard = 0}, {.names = {kRoot}}},
      {{.verb = Verb::survey}, elsewhere}};
  for (const auto& [call, answer] : cases)
    EXPECT_TRUE(failed_with(decode_answer(call, encode_answer(call, answer)), std::errc::bad_message));
}

TEST(SshCalls, ErrorsKeepTheirRangesAndBecomeShortAndPrintable) {
  const SshCall read{.verb = Verb::read, .name = kFragment, .spans = {3, {{}, kBlockSize}}};
  const auto rot = fail(std::errc::protocol_error, "\x1b[2J{}", std::string(kMiB, 'x'));
  const SshAnswer sent{.filled = {rot, 5, rot}, .body = {Buffer::zeroed(5)}};
  const ReadResults filled = must(must(decode_answer(read, encode_answer(read, sent)))).filled;
  ASSERT_TRUE(failed_with(filled.at(0), std::errc::io_error, "\\x1b[2Jxxx"));
  EXPECT_LT(filled[0].error().message.size(), 4 * kKiB);
  EXPECT_EQ(must(filled.at(1)), 5U);
  EXPECT_TRUE(failed_with(filled.at(2), std::errc::io_error));
}

}  // namespace
}  // namespace rcfs::test
