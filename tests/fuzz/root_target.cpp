// The input is the body of a root slot.
#include "rcfs/base/hash.h"
#include "rcfs/fs/pool/members/lineage.h"
#include "rcfs/fs/pool/options.h"
#include "rcfs/fs/pool/sizing.h"
#include "targets.h"

namespace rcfs::fuzz {
namespace {

bool run_root(std::string_view input) {
  RCFS_CHECK(root_slot_size(as_bytes(input)) <= kLargestRootSlot);
  std::ignore = decode_root_slot(as_bytes(input));

  std::string sealed = WireWriter().raw("rcfsroot").word(kFormatVersion).word(input.size()).raw(input).take();
  sealed += WireWriter().word(hash_bytes(as_bytes(sealed))).take();
  const Result<RootSlot> slot = decode_root_slot(as_bytes(sealed));
  if (!slot) return false;

  const Buffer encoded = encode_root_slot(*slot);
  const Result<RootSlot> again = decode_root_slot(encoded.bytes());
  RCFS_CHECK(again && as_text(encode_root_slot(*again).bytes()) == as_text(encoded.bytes()));
  RCFS_CHECK(slot->root.full_coding.coded_size() <= kLargestCodedData);
  RCFS_CHECK(!slot->root.checkpoint || slot->root.checkpoint->length <= kLargestBody);
  const RootSlot* const only = &*slot;
  std::ignore = choose_root({&only, 1});
  return true;
}

std::vector<std::string> root_seeds() {
  RootSlot slot{MemberId(1), 9, EpochNumber(4), {}};
  Root& root = slot.root;
  root.stamp = {EpochNumber(4), 2, 77};
  root.full_coding = {{codec::CodeKind::msr, 4, 2, 3}, kBlockSize};
  root.losses = root.full_coding.losses();
  for (std::uint32_t id = 1; id <= 4; ++id) root.members.push_back({MemberId(id), "/disk", 0, root.stamp});
  root.checkpoint = {
      {}, Version(5), {{codec::CodeKind::mirror, 2, 1, 1}, kBlockSize}, 10, {{MemberId(1), 1}, {}}};
  root.journal = {Version(6), 7, {MemberId(1), MemberId(3)}};
  const Buffer bytes = encode_root_slot(slot);
  WireReader envelope(as_text(bytes.bytes()));
  envelope.raw(16);
  return {std::string(envelope.raw(envelope.word()))};
}

}  // namespace

const Target root_target{run_root, root_seeds};

}  // namespace rcfs::fuzz
