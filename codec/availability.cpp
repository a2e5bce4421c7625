#include "rcfs/codec/availability.h"

#include <cmath>

#include "rcfs/base/text.h"
#include "rcfs/codec/bounds.h"
#include "rcfs/codec/names.h"

namespace rcfs::codec {
namespace {

// The terms are summed as they are, since one minus the others would round a rare event to nothing.
double chance_of_fewer(unsigned k, unsigned n, double availability) {
  double chance = 0;
  double ways = 1;
  for (unsigned up = 0; up < k; ++up) {
    chance += ways * std::pow(availability, up) * std::pow(1 - availability, n - up);
    ways = ways * (n - up) / (up + 1);
  }
  return std::min(chance, 1.0);
}

}  // namespace

Result<Trace> find_trace(std::string_view name) {
  for (const Trace& trace : kTraces) {
    if (spells(name, trace.name) || name == trace.title) return trace;
  }
  return fail(std::errc::invalid_argument,
              "unknown trace '{}': choose planetlab, microsoft, skype or gnutella", printable(name));
}

Costs costs_of(const CodeSpec& spec) {
  const double n = spec.n;
  const double k = spec.k;
  if (spec.kind == CodeKind::hybrid) {
    // In pieces: the copy reads k, each of k data pieces reads 1, and each of n-1-k parity pieces reads k.
    const double pieces = k + n - 1;
    return {pieces / k, k * (n - k + 1) / pieces, 1};
  }
  // With d = k, corner 0 is `rs`, and with k = 1 too it is `mirror`.
  const Result<TradeoffPoint> point =
      corner_point(spec.k, spec.d, spec.kind == CodeKind::mbr ? spec.k - 1 : spec.point);
  RCFS_CHECK(point.has_value());
  const auto [storage, repair] = *point;
  const double sent =
      Fraction(repair.numerator() * storage.denominator(), repair.denominator() * storage.numerator())
          .to_double();
  const double stored = Fraction(spec.n * storage.numerator(), storage.denominator()).to_double();
  return {stored, spec.kind == CodeKind::functional ? spec.d : sent, sent};
}

double unavailability(const CodeSpec& spec, double availability) {
  if (spec.kind != CodeKind::hybrid) return chance_of_fewer(spec.k, spec.n, availability);
  return (1 - availability) * chance_of_fewer(spec.k, spec.n - 1, availability);
}

double upkeep(const CodeSpec& spec, double failure_rate) {
  const Costs costs = costs_of(spec);
  return failure_rate * costs.stored_per_byte * costs.sent_per_byte_rebuilt;
}

}  // namespace rcfs::codec
