#include "rcfs/tools/plan/comparison.h"

#include <algorithm>
#include <cmath>

#include "rcfs/base/text.h"
#include "rcfs/fs/pool/options.h"
#include "rcfs/fs/pool/sizing.h"
#include "rcfs/fs/pool/stripes/placement.h"
#include "rcfs/tools/exit_code.h"

namespace rcfs::tools::plan {
namespace {

using codec::CodeKind;
using codec::CodeSpec;

// What the losses fix of n and k. Where they would take over half of a default stripe, it is widened.
Status apply_losses(unsigned losses, unsigned disks, CodeChoice& choice) {
  const unsigned widest = std::min(disks, codec::kMaxNodes);
  if (losses < 1 || losses >= widest) {
    return fail(kWrongUsage, "--losses {} is impossible: with {} disks it must be from 1 to {}, since {}",
                losses, disks, widest - 1,
                widest == disks ? "one must be left" : fmt::format("n is at most {}", codec::kMaxNodes));
  }
  if (!choice.n && choice.k) {
    if (*choice.k > widest - losses) {
      return fail(kWrongUsage,
                  "k = {} and --losses {} are impossible: their sum is n, which must be at most {}",
                  *choice.k, losses, widest);
    }
    choice.n = *choice.k + losses;
  }
  if (!choice.n) {
    CodeChoice plain;
    plain.kind = CodeKind::rs;
    const unsigned helped = std::min(choice.d.value_or(0), widest) + 1;
    choice.n = std::min(widest, std::max({RCFS_TRY(choose_code(plain, disks)).n, 2 * losses, helped}));
  }
  if (losses >= *choice.n || choice.k.value_or(*choice.n - losses) != *choice.n - losses) {
    return fail(kWrongUsage, "--losses {} is impossible with n = {}: a code survives n-k, and k is {}",
                losses, *choice.n, choice.k ? std::to_string(*choice.k) : "at least 1");
  }
  choice.k = *choice.n - losses;
  return {};
}

// As an `mbr` code, which exists for every n, k and d that any code does.
Result<CodeSpec> choose_geometry(const Request& request) {
  const auto disks = static_cast<unsigned>(request.disks.size());
  CodeChoice choice{CodeKind::mbr, request.n, request.k, request.d};
  if (request.losses) RCFS_TRY(apply_losses(*request.losses, disks, choice));
  if (auto geometry = choose_code(choice, disks)) return geometry;
  // In the words that `rcfs create` has for these options.
  choice.kind.reset();
  return fail(kWrongUsage, "{}", describe(choose_code(choice, disks).error()));
}

struct Space {
  std::uint64_t usable = 0;
  double fullest_share = 0;  // of all that is stored
};

// What SpaceBudget finds in a new pool.
Result<Space> space_of(const CodeSpec& code, std::vector<std::uint64_t> room) {
  const std::uint64_t smallest = std::ranges::min(room);
  const Coding full = choose_full_coding(code, smallest, 0);
  if (smallest < smallest_useful_member(full)) {
    return fail(kWrongUsage, "a disk of {} is too small: {} needs {} on each", format_size(smallest),
                describe(code), format_size(smallest_useful_member(full)));
  }
  for (std::uint64_t& bytes : room)
    bytes =
        subtract_or_zero(bytes, checkpoint_reserve(full, 0) + journal_limit(full) + full.excess_of_first());
  const std::uint64_t per_role = sets_that_fit(room, code.n);
  const auto payload =
      static_cast<std::uint64_t>(__uint128_t{per_role} * full.capacity() / full.fragment_size());
  const std::uint64_t promised = promised_payload(full, payload);
  const std::uint64_t fullest = std::min(std::ranges::max(room), per_role);
  return Space{
      subtract_or_zero(promised, catalog_growth(full, promised) + unevenness(full)),
      static_cast<double>(fullest) / static_cast<double>(std::max<std::uint64_t>(per_role, 1) * code.n)};
}

Result<Row> row_for(const CodeSpec& code, const Request& request, const codec::Churn& churn) {
  RCFS_TRY(codec::validate(code));
  const Space space = RCFS_TRY(space_of(code, request.disks));
  Row row;
  row.code = code;
  row.costs = costs_of(code);
  row.usable_bytes = space.usable;
  row.unavailability = unavailability(code, churn.availability);
  const double stored = static_cast<double>(space.usable) * row.costs.stored_per_byte;
  row.rebuilt_bytes = static_cast<std::uint64_t>(std::llround(stored * space.fullest_share));
  row.rebuilt_per_day = stored * churn.failure_rate;

  // The helpers' disks are never the limit: none reads more than the new disk writes.
  row.link_load = request.helpers_combine ? row.costs.sent_per_byte_rebuilt : row.costs.read_per_byte_rebuilt;
  row.rebuild_speed = static_cast<double>(request.disk_speed);
  if (request.link_speed) {
    const double over_link = static_cast<double>(*request.link_speed) / row.link_load;
    row.link_is_limit = over_link < row.rebuild_speed;
    row.rebuild_speed = std::min(row.rebuild_speed, over_link);
  }
  return row;
}

// A stripe on all the disks ends where the smallest is full, so with mixed sizes a narrower one may hold
// more. Yields the n with the most room, if that is a twentieth more than the given n has.
std::optional<unsigned> roomier_width(const std::vector<std::uint64_t>& disks, unsigned n, unsigned losses) {
  const auto payload = [&](unsigned width) { return sets_that_fit(disks, width) * (width - losses); };
  std::optional<unsigned> best;
  std::uint64_t most = payload(n) + payload(n) / 20;
  for (unsigned width = losses + 2; width < n; ++width) {
    if (payload(width) <= most) continue;
    most = payload(width);
    best = width;
  }
  return best;
}

std::vector<CodeSpec> codes_to_compare(const Request& request, unsigned n, unsigned k, unsigned d) {
  const unsigned losses = n - k;
  std::vector<CodeSpec> codes{{CodeKind::mirror, losses + 1, 1, 1},
                              {CodeKind::rs, n, k, k},
                              {CodeKind::hybrid, n, k, k},
                              {CodeKind::msr, n, k, d}};
  for (unsigned point = 0; point < k; ++point) codes.push_back({CodeKind::functional, n, k, d, point});
  codes.push_back({CodeKind::mbr, n, k, d});
  if (request.n || request.k || request.d) return codes;
  if (const auto width = roomier_width(request.disks, n, losses)) {
    codes.push_back({CodeKind::rs, *width, *width - losses, *width - losses});
    codes.push_back({CodeKind::msr, *width, *width - losses, *width - 1});
    codes.push_back({CodeKind::mbr, *width, *width - losses, *width - 1});
  }
  return codes;
}

}  // namespace

Result<Comparison> compare_codes(const Request& request, const codec::Churn& churn) {
  const CodeSpec geometry = RCFS_TRY(choose_geometry(request));
  Comparison comparison{geometry.n, geometry.k, geometry.d, {}, {}};
  for (const CodeSpec& code : codes_to_compare(request, geometry.n, geometry.k, geometry.d)) {
    if (const Result<Row> row = row_for(code, request, churn)) {
      comparison.rows.push_back(*row);
    } else if (std::ranges::count(comparison.refusals, code.kind, &Refusal::kind) == 0) {
      comparison.refusals.push_back({code.kind, describe(row.error())});
    }
  }
  if (comparison.rows.empty()) return fail(kWrongUsage, "{}", comparison.refusals.front().reason);
  return comparison;
}

}  // namespace rcfs::tools::plan
