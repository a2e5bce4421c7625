// The pool's own records in the catalog. Their keys start with a capital letter.
#pragma once

#include "rcfs/fs/pool/jobs.h"
#include "rcfs/fs/pool/stripes/stripe_record.h"

namespace rcfs::ledger {

enum class Table : char {
  scrub = 'C',   // one ScrubPosition, while a scrub is unfinished
  shared = 'R',  // stripe, end offset: SharedRun
  stripe = 'S',  // stripe: StripeRecord, once it is sealed
  totals = 'T',  // one Totals
  use = 'U',     // stripe: Use
  sparse = 'V',  // fullness, stripe: nothing. Lists the stripes that are worth cleaning
  lost = 'X',    // stripe: the runs beyond mending
};

std::string key(Table table, std::initializer_list<std::uint64_t> words = {});
// Above every key of the table.
std::string limit(Table table);
// Word `index` of a key that has `words` of them.
Result<std::uint64_t> key_word(std::string_view key, std::size_t index, std::size_t words);

struct Totals {
  StripeId open_stripe{1};  // no stripe has a higher id
  std::uint64_t live = 0;   // payload bytes with a reference
  std::uint64_t coded = 0;  // the bodies of all sealed data stripes

  friend bool operator==(const Totals&, const Totals&) = default;
};

struct Use {
  std::uint64_t live = 0;
  std::uint64_t coded = 0;    // 0 until it is sealed
  std::uint8_t fullness = 0;  // its place in Table::sparse, once sealed
  std::uint64_t shared = 0;   // live bytes with more than one reference
};

// Bytes with more than one reference. These runs never overlap.
struct SharedRun {
  std::uint64_t length = 0;
  std::uint64_t extra_references = 0;
};

struct ScrubPosition {
  StripeId checked_up_to;
  ScrubReport so_far;
};

std::string encode(const StripeRecord& record);
std::string encode(const Totals& totals);
std::string encode(const Use& use);
std::string encode(const SharedRun& run);
std::string encode(const ScrubPosition& position);
std::string encode(std::span<const Location> lost_runs);

Result<StripeRecord> decode_stripe(StripeId id, std::string_view value);
Result<Totals> decode_totals(std::string_view value);
Result<Use> decode_use(std::string_view value);
Result<SharedRun> decode_shared_run(PayloadOffset end, std::string_view value);
Result<ScrubPosition> decode_scrub_position(std::string_view value);
Result<std::vector<Location>> decode_lost_runs(StripeId id, std::string_view value);

}  // namespace rcfs::ledger
