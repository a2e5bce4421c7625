#include "rcfs/fs/pool/stripe_record.h"

#include "rcfs/fs/pool/sizing.h"

namespace rcfs {

ObjectName StripeRecord::object(unsigned node) const {
  return {holds_catalog() ? ObjectKind::catalog : ObjectKind::data, id.value, version.value,
          static_cast<std::uint16_t>(node)};
}

std::vector<MemberId> StripeRecord::holders() const {
  std::vector<MemberId> members;
  for (const Fragment& fragment : fragments) {
    if (fragment.holder != kNoMember) members.push_back(fragment.holder);
  }
  return members;
}

bool StripeRecord::expects(MemberId member, const ObjectName& name) const {
  return name.index < fragments.size() && fragments[name.index].holder == member &&
         object(name.index) == name;
}

void StripeRecord::write_to(WireWriter& writer) const {
  writer.number(id.value).number(version.value);
  coding.write_to(writer);
  writer.number(length);
  for (const Fragment& fragment : fragments) writer.number(fragment.holder.value).word(fragment.head_hash);
}

StripeRecord StripeRecord::read_from(WireReader& reader) {
  StripeRecord record;
  record.id = StripeId(reader.number());
  record.version = Version(reader.number());
  record.coding =
      Coding::read_from(reader, kLargestBody, record.holds_catalog() ? UINT64_MAX : kLargestCodedData);
  reader.require(!record.holds_catalog() || record.coding.code.kind == codec::CodeKind::mirror);
  record.length = reader.number(record.coding.capacity());
  record.fragments.resize(record.coding.code.n);
  for (Fragment& fragment : record.fragments) {
    fragment.holder = MemberId(reader.number<std::uint32_t>());
    fragment.head_hash = reader.word();
  }
  return record;
}

}  // namespace rcfs
