#include "rcfs/fs/pool/stripes/stripe_record.h"

#include "rcfs/base/hash.h"
#include "rcfs/codec/fingerprint.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {

ObjectName StripeRecord::object(unsigned node) const {
  const std::string& coefficients = fragments[node].coefficients;
  // A draw never repeats the first coefficient, so a mark never follows itself. The hash sets earlier ones
  // apart.
  const std::uint64_t mark = coefficients.empty() ? 0
                                                  : 1 + static_cast<std::uint8_t>(coefficients.front()) +
                                                        256 * (hash_bytes(as_bytes(coefficients)) % 3);
  return {holds_catalog() ? ObjectKind::catalog : ObjectKind::data, id.value, version.value,
          static_cast<std::uint16_t>(mark * codec::kMaxNodes + node)};
}

Result<std::shared_ptr<const codec::Code>> StripeRecord::code() const {
  if (coding.code.kind != codec::CodeKind::functional) return codec::Code::get(coding.code);
  std::vector<std::string_view> redrawn;
  redrawn.reserve(fragments.size());
  for (const Fragment& fragment : fragments) redrawn.emplace_back(fragment.coefficients);
  return codec::Code::get(coding.code, redrawn);
}

std::vector<MemberId> StripeRecord::holders() const {
  std::vector<MemberId> members;
  for (const Fragment& fragment : fragments) {
    if (fragment.holder != kNoMember) members.push_back(fragment.holder);
  }
  return members;
}

bool StripeRecord::expects(MemberId member, const ObjectName& name) const {
  const unsigned node = node_of(name);
  return node < fragments.size() && fragments[node].holder == member && object(node) == name;
}

void StripeRecord::write_to(WireWriter& writer) const {
  writer.number(id.value).number(version.value);
  coding.write_to(writer);
  writer.number(length);
  for (const Fragment& fragment : fragments) {
    writer.number(fragment.holder.value).word(fragment.head_hash);
    if (coding.code.kind == codec::CodeKind::functional) writer.text(fragment.coefficients);
  }
  writer.raw(fingerprints);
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
    if (record.coding.code.kind != codec::CodeKind::functional) continue;
    fragment.coefficients = reader.text();
    reader.require(fragment.coefficients.empty() ||
                   fragment.coefficients.size() == codec::coefficient_bytes(record.coding.code));
  }
  if (record.coding.code.kind == codec::CodeKind::functional)
    record.fingerprints =
        reader.raw(codec::shape_of(record.coding.code).data_symbols * codec::kFingerprintSize);
  return record;
}

}  // namespace rcfs
