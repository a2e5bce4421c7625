// The input is a key and a value of the catalog, which every decoder of the pool and the tree is given.
#include <sys/stat.h>

#include "rcfs/fs/pool/catalog/catalog_files.h"
#include "rcfs/fs/pool/catalog/ledger_records.h"
#include "rcfs/fs/tree/records.h"
#include "targets.h"

namespace rcfs::fuzz {
namespace {

// What a decoder accepts must survive being written and read again.
template <typename Decode, typename Encode>
bool round_trips(std::string_view value, Decode decode, Encode encode) {
  const auto decoded = decode(value);
  if (!decoded) {
    RCFS_CHECK(decoded.error().code == std::errc::bad_message);
    return false;
  }
  const std::string encoded = encode(*decoded);
  const auto again = decode(encoded);
  RCFS_CHECK(again && encode(*again) == encoded);
  return true;
}

bool is_pool_record(std::string_view key, std::string_view value) {
  const auto encode = [](const auto& record) { return ledger::encode(record); };
  const std::uint64_t word = ledger::key_word(key, 0, 1).value_or(1);
  bool sound = round_trips(
      value, [&](std::string_view bytes) { return ledger::decode_stripe(StripeId(word), bytes); }, encode);
  sound |= round_trips(
      value, [&](std::string_view bytes) { return ledger::decode_shared_run(PayloadOffset(word), bytes); },
      encode);
  sound |= round_trips(
      value, [&](std::string_view bytes) { return ledger::decode_lost_runs(StripeId(word), bytes); }, encode);
  sound |= round_trips(value, ledger::decode_totals, encode);
  sound |= round_trips(value, ledger::decode_use, encode);
  sound |= round_trips(value, ledger::decode_scrub_position, encode);
  return round_trips(value, decode_catalog_image, encode_catalog_image) || sound;
}

bool is_tree_record(std::string_view key, std::string_view value) {
  const auto with_key = [key](auto decode) {
    return [key, decode](std::string_view bytes) { return decode(key, bytes); };
  };
  bool sound = round_trips(value, with_key(decode_back_reference), encode_back_reference);
  sound |= round_trips(value, with_key(decode_name), encode_name);
  sound |= round_trips(value, with_key(decode_extent), encode_extent);
  sound |= round_trips(value, with_key(decode_inode), encode_inode);
  sound |= round_trips(value, with_key(decode_inode_ceiling), encode_inode_ceiling);
  sound |= round_trips(value, with_key(decode_inode_count), encode_inode_count);
  sound |= round_trips(value, with_key(decode_listing), encode_listing);
  sound |= decode_link(key, value).has_value();
  sound |= decode_orphan(key, value).has_value();
  return decode_xattr(key, value) || sound;
}

bool run_records(std::string_view input) {
  WireReader reader(input);
  const std::string_view key = reader.text();
  const std::string_view value = reader.rest();
  const bool of_the_pool = is_pool_record(key, value);
  return is_tree_record(key, value) || of_the_pool;
}

std::vector<std::string> records_seeds() {
  const auto record = [](const std::string& key, const std::string& value) {
    return WireWriter().text(key).raw(value).take();
  };
  const std::string pool_key = ledger::key(ledger::Table::stripe, {7});
  const Coding mirror{{codec::CodeKind::mirror, 2, 1, 1}, kBlockSize};
  const StripeRecord table{{}, Version(5), mirror, 10, {{MemberId(1), 1}, {}}};
  const StripeRecord stripe{
      StripeId(7), Version(5), {{codec::CodeKind::mbr, 2, 1, 1}, kBlockSize}, 10, table.fragments};
  const Extent extent{InodeId(5), FileOffset(100), {StripeId(7), PayloadOffset(9), 300}};
  const Entry entry{{InodeId(1), DirectoryCookie(3)}, "name", InodeId(5), S_IFREG};
  Inode file;
  file.id = InodeId(5);
  file.mode = S_IFREG | 0644;
  file.links = 1;
  file.slot = entry.slot;
  return {record(pool_key, ledger::encode(stripe)),
          record(pool_key, ledger::encode(ledger::Use{5, 6, 7, 1})),
          record("", encode_catalog_image({{{"CURRENT", "text"}}, {{"1.sst", table}}})),
          record(extent_key(extent.inode, extent.end()), encode_extent(extent)),
          record(back_reference_key(extent), encode_back_reference(extent)),
          record(name_key(entry.slot.directory, entry.name), encode_name(entry)),
          record(listing_key(entry.slot), encode_listing(entry)),
          record(inode_key(file.id), encode_inode(file)),
          record(xattr_key(file.id, "user.name"), "value")};
}

}  // namespace

const Target records_target{run_records, records_seeds};

}  // namespace rcfs::fuzz
