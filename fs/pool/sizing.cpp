#include "rcfs/fs/pool/sizing.h"

#include <algorithm>
#include <bit>

#include "rcfs/base/text.h"

namespace rcfs {
namespace {

// Below this, a fragment's head would add more than 2% to what a repair reads.
constexpr std::uint64_t kSmallestBody = 1 * kMiB;
constexpr std::uint64_t kLargestNewBody = 16 * kMiB;
constexpr std::uint64_t kFragmentsInSmallestMember = 256;
// Three stripes are in memory at once: one filling and two being written.
constexpr std::uint64_t kLargestNewStripe = 64 * kMiB;
// Once it has been repaired, a `functional` stripe is read ahead whole, and two must fit the default cache.
constexpr std::uint64_t kLargestDecodedWhole = 16 * kMiB;

}  // namespace

Coding choose_full_coding(const codec::CodeSpec& code, std::uint64_t smallest_member,
                          std::uint64_t wanted_body) {
  const codec::Shape shape = codec::shape_of(code);
  if (wanted_body == 0) {
    const std::uint64_t alpha = shape.symbols_per_fragment;
    std::uint64_t most = std::min(smallest_member / kFragmentsInSmallestMember,
                                  kLargestNewStripe * alpha / shape.symbols_before(code.n));
    if (code.kind == codec::CodeKind::functional)
      most = std::min(most, kLargestDecodedWhole * alpha / shape.data_symbols);
    wanted_body = std::max(std::bit_floor(most), kSmallestBody);
  }
  const std::uint64_t symbol = std::min(wanted_body, kLargestNewBody) / shape.symbols_per_fragment;
  return {code, std::max(round_down(symbol, kBlockSize), kBlockSize)};
}

Result<Coding> revise_full_coding(const Coding& current, const codec::CodeSpec& code) {
  if (code == current.code) return current;
  const Coding least = choose_full_coding(code, 0, std::min(current.body_size(), kSmallestBody));
  const Coding coding = Coding::fitting(code, std::max(current.capacity(), least.capacity()));
  if (coding.body_size(0) <= kLargestBody && coding.coded_size() <= kLargestCodedData) return coding;
  return fail(
      std::errc::invalid_argument,
      "{} would turn this pool's stripes of {} into {} fragments of up to {}, and the limits are {} for one "
      "and {} for all. Choose a larger k, or copy the files to a new pool",
      codec::describe(code), format_size(current.capacity()), code.n, format_size(coding.body_size(0)),
      format_size(kLargestBody), format_size(kLargestCodedData));
}

Coding catalog_coding(unsigned losses, std::size_t members, std::uint64_t length) {
  const auto copies = static_cast<unsigned>(std::min<std::size_t>({losses + 2, members, codec::kMaxNodes}));
  return Coding::fitting({codec::CodeKind::mirror, copies, 1, 1}, length);
}

Coding coding_for_length(const Coding& full, std::uint64_t length) {
  const Coding same_code = Coding::fitting(full.code, length);
  const bool mostly_padding = same_code.capacity() > 2 * length;
  if (!mostly_padding || codec::shape_of(full.code).symbols_per_fragment == 1) return same_code;
  return Coding::fitting({codec::CodeKind::rs, full.code.n, full.code.k, full.code.k}, length);
}

std::uint64_t journal_limit(const Coding& full) {
  return std::max(2 * full.capacity(), 8 * full.body_size());
}

std::uint64_t uncommitted_limit(const Coding& full) { return std::min(2 * full.body_size(), 4 * kMiB); }

std::uint64_t checkpoint_reserve(const Coding& full, std::uint64_t catalog_bytes) {
  constexpr std::uint64_t kHeadsAndFolders = 256 * kKiB;
  // Compactions take a bounded number of tables, so a large catalog is never rewritten between two
  // checkpoints.
  constexpr std::uint64_t kMostRewritten = 4 * kGiB;
  return full.capacity() + journal_limit(full) / 2 + std::min(catalog_bytes, kMostRewritten) +
         kHeadsAndFolders;
}

std::uint64_t promised_payload(const Coding& full, std::uint64_t room) {
  // One more stripe covers the room that is too small to hold one.
  const std::uint64_t usable = subtract_or_zero(room, (kCleanerStripes + 1) * full.capacity());
  return usable - usable / 32;
}

std::uint64_t catalog_growth(const Coding& full, std::uint64_t payload) {
  return payload / 256 + full.capacity() / 4;
}

std::uint64_t unevenness(const Coding& full) {
  return full.excess_of_first() * full.capacity() / full.fragment_size();
}

std::uint64_t smallest_useful_member(const Coding& full) {
  constexpr std::uint64_t kFewestStripes = 4;
  return checkpoint_reserve(full, 0) + journal_limit(full) + full.excess_of_first() +
         (kCleanerStripes + kFewestStripes) * full.fragment_size();
}

}  // namespace rcfs
