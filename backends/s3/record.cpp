#include "rcfs/backends/s3/record.h"

#include "rcfs/base/hash.h"
#include "rcfs/base/text.h"
#include "rcfs/base/wire.h"

namespace rcfs::s3 {
namespace {

constexpr std::string_view kRecordMagic = "rcfs-s3\n";
constexpr std::uint64_t kRecordFormat = 1;
constexpr std::size_t kHolderNameSize = 48;
constexpr std::size_t kWordSize = sizeof(std::uint64_t);
constexpr std::uint64_t kLongestTermInMilliseconds = 3'600'000;

std::string with_checksum(const std::string& bytes) {
  return WireWriter().raw(bytes).word(hash_bytes(as_bytes(bytes))).take();
}

// None unless the next `size` bytes are followed by their checksum.
std::optional<std::string_view> take_checked(WireReader& reader, std::size_t size) {
  const std::string_view bytes = reader.raw(size);
  if (reader.word() != hash_bytes(as_bytes(bytes)) || !reader.ok()) return std::nullopt;
  return bytes;
}

std::unexpected<Error> fail_damaged_record() {
  return fail(std::errc::bad_message, "the object {} is damaged; empty this backend and repair onto it",
              kRecordKey);
}

}  // namespace

std::string encode_record(Record& record) {
  RecordHead& head = record.head;
  head.used = total_of(record.tallies);
  head.root_sizes = {record.roots[0].size(), record.roots[1].size()};
  std::string name = head.holder_name;
  name.resize(kHolderNameSize);
  WireWriter start;
  start.raw(kRecordMagic).word(kRecordFormat).word(head.birth).word(head.holder).word(head.serial);
  start.word(static_cast<std::uint64_t>(head.term.count())).word(head.used);
  start.word(head.root_sizes[0]).word(head.root_sizes[1]).raw(name);
  WireWriter tallies;
  for (const std::uint64_t tally : record.tallies) tallies.word(tally);
  return with_checksum(start.take()) + with_checksum(tallies.take()) + record.roots[0] + record.roots[1];
}

Result<RecordHead> decode_record_head(std::string_view bytes) {
  WireReader envelope(bytes);
  WireReader reader(take_checked(envelope, kRecordHeadSize - kWordSize).value_or(""));
  if (reader.raw(kRecordMagic.size()) != kRecordMagic) return fail_damaged_record();
  if (const std::uint64_t format = reader.word(); format != kRecordFormat) {
    return fail(std::errc::not_supported, "its objects are in format {}; use a newer rcfs", format);
  }
  RecordHead head;
  head.birth = reader.word();
  head.holder = reader.word();
  head.serial = reader.word();
  const std::uint64_t term = reader.word();
  if (term == 0 || term > kLongestTermInMilliseconds || head.serial > INT64_MAX) return fail_damaged_record();
  head.term = std::chrono::milliseconds(term);
  head.used = reader.word();
  for (std::uint64_t& size : head.root_sizes) size = reader.word();
  const std::string_view name = reader.rest();
  head.holder_name = printable(name.substr(0, name.find('\0')));
  return head;
}

Result<Record> decode_record(std::string_view bytes) {
  Record record;
  record.head = RCFS_TRY(decode_record_head(bytes));
  WireReader reader(bytes.substr(kRecordHeadSize));
  // Damaged tallies read as zeros, until listings put them right. The roots have checksums of their own.
  WireReader tallies(take_checked(reader, record.tallies.size() * kWordSize).value_or(""));
  for (std::uint64_t& tally : record.tallies) tally = tallies.word();
  for (std::size_t slot = 0; slot < 2; ++slot)
    record.roots.at(slot) = reader.raw(record.head.root_sizes.at(slot));
  if (!reader.ok() || !reader.done()) return fail_damaged_record();
  return record;
}

}  // namespace rcfs::s3
