// The input is one byte and then a stream without its greeting. An even byte feeds it to a server, and an odd
// one to a client; the rest of the byte says where the stream is cut in two.
#include "rcfs/backends/ssh/answer.h"
#include "rcfs/backends/ssh/framing.h"
#include "rcfs/base/text.h"
#include "targets.h"

namespace rcfs::fuzz {
namespace {

using ssh::Framing;
using ssh::LinkEnd;
using ssh::Parcel;
using ssh::SshAnswer;
using ssh::SshCall;
using ssh::Verb;

constexpr ObjectName kSampleName{ObjectKind::data, 5, 7, 2};

// What the client has asked. A call's id is its place here.
std::vector<SshCall> sample_calls() {
  std::vector<SshCall> calls{
      {.verb = Verb::open, .path = "/srv/pool", .patience = std::chrono::seconds(1)},
      {.verb = Verb::survey},
      {.verb = Verb::lock, .access = Access::read_write},
      {.verb = Verb::read, .name = kSampleName, .spans = {3, {ObjectOffset(kBlockSize), kBlockSize}}},
      {.verb = Verb::compute, .name = kSampleName, .recipe = "recipe", .size = 3},
      {.verb = Verb::write,
       .name = {.kind = ObjectKind::journal, .version = 9},
       .offset = ObjectOffset(kMiB)},
      {.verb = Verb::remove, .names = {kSampleName, {.kind = ObjectKind::root, .index = 1}}},
      {.verb = Verb::list},
      {.verb = Verb::probe},
      {.verb = Verb::put, .name = kSampleName, .body = {Buffer::zeroed(kBlockSize)}}};
  for (std::size_t id = 0; id < calls.size(); ++id) calls[id].id = id;
  return calls;
}

bool take_as_call(Parcel parcel) {
  const Result<SshCall> call = ssh::decode_call(std::move(parcel));
  if (!call) return false;
  check_put(call->name, call->body);
  if (call->verb == Verb::write) check_write(call->name, call->offset, call->body);
  for (const ObjectName& name : call->names) check_name(name);
  RCFS_CHECK(call->shard < list_shards(call->kind));
  const Parcel encoded = ssh::encode_call(*call);
  const Result<SshCall> again = ssh::decode_call(encoded);
  RCFS_CHECK(again && ssh::encode_call(*again).head == encoded.head);
  return true;
}

bool take_as_answer(Parcel parcel) {
  static const std::vector<SshCall> calls = sample_calls();
  const SshCall& call = calls[ssh::answered_id(parcel) % calls.size()];
  const Result<Result<SshAnswer>> outcome = ssh::decode_answer(call, std::move(parcel));
  if (!outcome) return false;
  if (!*outcome) {
    RCFS_CHECK(printable(outcome->error().message) == outcome->error().message);
    return true;
  }
  const SshAnswer& answer = **outcome;
  std::uint64_t bytes = call.size;
  RCFS_CHECK(answer.filled.size() == call.spans.size());
  for (std::size_t i = 0; i < call.spans.size(); ++i) {
    RCFS_CHECK(answer.filled[i].value_or(0) <= call.spans[i].size);
    bytes += answer.filled[i].value_or(0);
  }
  RCFS_CHECK(size_of(answer.body) == bytes);
  for (const ObjectName& name : answer.names) check_name(name);
  RCFS_CHECK(call.verb != Verb::survey || answer.survey.canonical_location.starts_with('/'));
  return true;
}

std::string greeting_of(Framing& framing) {
  std::string greeting;
  framing.produce(greeting, 0, {});
  return greeting;
}

bool run_protocol(std::string_view input) {
  if (input.empty()) return false;
  const auto choice = static_cast<std::uint8_t>(input.front());
  const bool is_client = choice % 2 == 1;
  input.remove_prefix(1);
  const auto own_end = is_client ? LinkEnd::client : LinkEnd::server;
  std::ignore = Framing(own_end).consume(input, {});

  Framing peer(is_client ? LinkEnd::server : LinkEnd::client);
  Framing framing(own_end);
  RCFS_CHECK(framing.consume(greeting_of(peer), {}).has_value());
  // So that there is something to give a receipt for.
  static const Buffer large = Buffer::zeroed(ssh::kLargestSmallParcel);
  framing.send({ssh::Track::upload, "head", {large}, {}});
  std::string sent;
  framing.produce(sent, kBlockSize, {});

  std::size_t taken = 0;
  const std::size_t cut = std::min<std::size_t>(choice / 2, input.size());
  for (const std::string_view part : {input.substr(0, cut), input.substr(cut)}) {
    Result<std::vector<Parcel>> parcels = framing.consume(part, {});
    if (!parcels) return false;
    for (Parcel& parcel : *parcels) {
      if (!(is_client ? take_as_answer : take_as_call)(std::move(parcel))) return false;
      ++taken;
    }
  }
  return taken > 0;
}

std::string seed_of(LinkEnd sender, Parcel parcel) {
  Framing framing(sender);
  greeting_of(framing);
  framing.send_sign_of_life();
  framing.send(std::move(parcel));
  std::string seed(1, sender == LinkEnd::server ? 27 : 26);
  framing.produce(seed, SIZE_MAX, {});
  return seed;
}

std::vector<std::string> protocol_seeds() {
  const auto failure = fail(std::errc::no_space_on_device, "full");
  std::vector<std::string> seeds;
  for (const SshCall& call : sample_calls()) {
    SshAnswer answer{
        .machine = "far", .filled = {failure, 3, failure}, .names = {kSampleName}, .space = {9, 4}};
    answer.survey.canonical_location = "/srv/pool";
    if (call.verb == Verb::read || call.verb == Verb::compute) answer.body = {Buffer::zeroed(3)};
    seeds.push_back(seed_of(LinkEnd::client, ssh::encode_call(call)));
    seeds.push_back(seed_of(LinkEnd::server, ssh::encode_answer(call, answer)));
  }
  seeds.push_back(seed_of(LinkEnd::server, ssh::encode_answer(sample_calls().back(), failure)));
  return seeds;
}

}  // namespace

const Target protocol_target{run_protocol, protocol_seeds};

}  // namespace rcfs::fuzz
