#include "rcfs/fs/pool/catalog/ledger_records.h"

#include "rcfs/fs/pool/sizing.h"

namespace rcfs::ledger {
namespace {

constexpr std::uint64_t kLargestStripe = kLargestCodedData;
// Leaves room to add without overflow.
constexpr std::uint64_t kLargestCount = std::uint64_t{1} << 62U;

}  // namespace

std::string key(Table table, std::initializer_list<std::uint64_t> words) {
  WireWriter writer;
  writer.byte(static_cast<std::uint8_t>(table));
  for (const std::uint64_t word : words) writer.word(word);
  return writer.take();
}

std::string limit(Table table) { return WireWriter().byte(static_cast<std::uint8_t>(table) + 1).take(); }

Result<std::uint64_t> key_word(std::string_view key, std::size_t index, std::size_t words) {
  WireReader reader(key);
  reader.raw(1 + 8 * index);
  const std::uint64_t word = reader.word();
  reader.raw(8 * (words - index - 1));
  RCFS_TRY(reader.finish("key of a pool record"));
  return word;
}

std::string encode(const StripeRecord& record) {
  WireWriter writer;
  record.write_to(writer);
  return writer.take();
}

Result<StripeRecord> decode_stripe(StripeId id, std::string_view value) {
  WireReader reader(value);
  StripeRecord record = StripeRecord::read_from(reader);
  reader.require(record.id == id && !record.holds_catalog());
  RCFS_TRY(reader.finish("stripe record"));
  return record;
}

std::string encode(const Totals& totals) {
  return WireWriter().number(totals.open_stripe.value).number(totals.live).number(totals.coded).take();
}

Result<Totals> decode_totals(std::string_view value) {
  WireReader reader(value);
  const Totals totals{StripeId(reader.number(kLargestCount)), reader.number(kLargestCount),
                      reader.number(kLargestCount)};
  reader.require(totals.open_stripe != StripeId{});
  RCFS_TRY(reader.finish("record of the pool's totals"));
  return totals;
}

std::string encode(const Use& use) {
  return WireWriter().number(use.live).number(use.coded).byte(use.fullness).number(use.shared).take();
}

Result<Use> decode_use(std::string_view value) {
  WireReader reader(value);
  const Use use{reader.number(kLargestStripe), reader.number(kLargestStripe), reader.byte(),
                reader.number(kLargestStripe)};
  RCFS_TRY(reader.finish("record of a stripe's use"));
  return use;
}

std::string encode(const SharedRun& run) {
  return WireWriter().number(run.length).number(run.extra_references).take();
}

Result<SharedRun> decode_shared_run(PayloadOffset end, std::string_view value) {
  WireReader reader(value);
  const SharedRun run{reader.number(end.value), reader.number(kLargestCount)};
  reader.require(run.length > 0 && run.extra_references > 0);
  RCFS_TRY(reader.finish("record of shared bytes"));
  return run;
}

std::string encode(const ScrubPosition& position) {
  WireWriter writer;
  writer.number(position.checked_up_to.value).number(position.so_far.bytes_checked);
  return writer.number(position.so_far.errors_found).number(position.so_far.errors_mended).take();
}

Result<ScrubPosition> decode_scrub_position(std::string_view value) {
  WireReader reader(value);
  const ScrubPosition position{StripeId(reader.number(kLargestCount)),
                               {reader.number(), reader.number(), reader.number(), /*resumed=*/true}};
  RCFS_TRY(reader.finish("record of a scrub"));
  return position;
}

std::string encode(std::span<const Location> lost_runs) {
  WireWriter writer;
  for (const Location& run : lost_runs) writer.number(run.offset.value).number(run.length);
  return writer.take();
}

Result<std::vector<Location>> decode_lost_runs(StripeId id, std::string_view value) {
  WireReader reader(value);
  std::vector<Location> runs;
  while (!reader.done()) {
    const Location run{id, PayloadOffset(reader.number(kLargestStripe)), reader.number(kLargestStripe)};
    reader.require(run.length > 0 && (runs.empty() || runs.back().end() <= run.offset));
    runs.push_back(run);
  }
  RCFS_TRY(reader.finish("record of lost bytes"));
  return runs;
}

}  // namespace rcfs::ledger
