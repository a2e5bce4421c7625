// The input chooses a stripe, a range to read and a fragment to rebuild, and then damages heads and bodies.
// A head is trusted only by the hash in the stripe's record, so the input may have that recomputed.
#include <algorithm>
#include <array>

#include "rcfs/base/hash.h"
#include "rcfs/fs/pool/stripes/stripe_reader.h"
#include "rcfs/tests/support/memory_backend.h"
#include "rcfs/tests/support/random_bytes.h"
#include "targets.h"

namespace rcfs::fuzz {
namespace {

using codec::CodeKind;
using Disks = std::vector<std::shared_ptr<test::MemoryDisk>>;

constexpr std::array<codec::CodeSpec, 7> kCodes{{{CodeKind::msr, 4, 2, 3},
                                                 {CodeKind::msr, 5, 2, 3},
                                                 {CodeKind::mbr, 4, 2, 3},
                                                 {CodeKind::rs, 5, 3, 3},
                                                 {CodeKind::mirror, 2, 1, 1},
                                                 {CodeKind::hybrid, 5, 3, 3},
                                                 {CodeKind::functional, 4, 2, 3, 1}}};
constexpr int kMostEdits = 12;

std::vector<Member> connect(Disks& disks, unsigned count) {
  std::vector<Member> members(count);
  for (Member& member : members) {
    member.backend = disks.emplace_back(std::make_shared<test::MemoryDisk>("disk", kGiB))->connect();
    RCFS_CHECK(member.backend->format().wait(Deadline::max()).has_value());
    disks.back()->overwrite({ObjectKind::root, 0, 0, 0}, "root");
    member.entry.id = MemberId(static_cast<std::uint32_t>(disks.size()));
  }
  return members;
}

struct Damage {
  codec::NodeSet nodes;
  codec::NodeSet rehashed;
};

Damage damage(WireReader& edits, const Disks& disks, StripeRecord& record) {
  Damage done;
  for (int edit = 0; edit < kMostEdits && !edits.done(); ++edit) {
    const unsigned node = edits.byte() % record.coding.code.n;
    test::MemoryDisk& disk = *disks[record.fragments[node].holder.value - 1];
    std::string bytes = disk.contents(record.object(node));
    const std::uint8_t kind = edits.byte();
    const std::size_t at = edits.number() % (bytes.size() + 1);
    const std::string_view patch = edits.text().substr(0, bytes.size() - at);
    bytes.replace(at, patch.size(), patch);
    if ((kind & 1U) != 0) bytes.resize(at);
    if ((kind & 2U) != 0) {
      record.fragments[node].head_hash = hash_bytes(as_bytes(bytes.substr(0, record.coding.head_size(node))));
      done.rehashed.set(node);
    }
    disk.overwrite(record.object(node), std::move(bytes));
    done.nodes.set(node);
  }
  return done;
}

bool run_fragment(std::string_view input) {
  static const std::string plain = test::random_bytes(1, 32 * kBlockSize);
  WireReader reader(input);
  const Coding coding{kCodes.at(reader.byte() % kCodes.size()), 2 * kBlockSize};
  const std::uint64_t length = 1 + reader.number() % coding.capacity();
  const PayloadOffset offset(reader.number() % length);
  const std::uint64_t size = 1 + reader.number() % (length - offset.value);
  const unsigned rebuilt = reader.byte() % coding.code.n;

  Disks disks;
  Members members(connect(disks, coding.code.n), coding.losses(), std::chrono::hours(1));
  StripeStore store(PoolId(1), members, kMiB);
  store.start_epoch(EpochNumber(1));
  const Buffer payload = Buffer::zeroed(coding.capacity());
  std::ranges::copy(as_bytes(plain).first(length), payload.data());
  StripeRecord record =
      store.write(StripeId(1), coding, payload, length, store.place(StripeId(1), coding)).value();
  const Damage done = damage(reader, disks, record);
  const bool within_the_code = done.nodes.count() <= coding.losses();

  StripeReader stripe = StripeReader::open(store, record, StripeReader::Manner::thorough).value();
  const bool was_rebuilt = stripe.rebuild(codec::NodeSet().set(rebuilt)).has_value();
  RCFS_CHECK(was_rebuilt || !within_the_code || done.rehashed[rebuilt]);
  const Result<std::vector<Buffer>> parts = stripe.read_payload(offset, size);
  RCFS_CHECK(parts || !within_the_code);
  if (!parts) return false;
  std::string bytes;
  for (const Buffer& part : *parts) bytes += as_text(part.bytes());
  // A recomputed hash can bless a wrong block only together with that block's own checksum.
  RCFS_CHECK(bytes == plain.substr(offset.value, size) || done.rehashed.any());
  return true;
}

std::vector<std::string> fragment_seeds() {
  std::vector<std::string> inputs;
  for (std::uint8_t code = 0; code < static_cast<std::uint8_t>(kCodes.size()); ++code) {
    WireWriter writer;
    writer.byte(code).number(60000).number(10).number(50000).byte(1);
    writer.byte(0).byte(2).number(130).text("a wrong checksum");
    inputs.push_back(writer.byte(0).byte(0).number(9000).text("rot").take());
  }
  return inputs;
}

}  // namespace

const Target fragment_target{run_fragment, fragment_seeds};

}  // namespace rcfs::fuzz
