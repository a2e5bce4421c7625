// The model of availability and upkeep in section IV of the paper that bounds.h names. Nodes fail and are
// away independently, and a failed one is replaced at once.
//
// A spec here needs 1 <= k <= d < n <= kMaxNodes and point < k, or is a mirror. It may be one that `validate`
// finds too large to build.
#pragma once

#include <array>
#include <string_view>

#include "rcfs/codec/code_spec.h"

namespace rcfs::codec {

struct Churn {
  double failure_rate = 0;  // f: the fraction of the nodes that fail for good in a day
  double availability = 1;  // a: the chance that a node which has not failed can be reached
};

struct Trace {
  std::string_view name;
  std::string_view title;
  Churn churn;
};

// Table I.
inline constexpr std::array kTraces{
    Trace{"planetlab", "PlanetLab", {0.017, 0.97}},
    Trace{"microsoft", "Microsoft PCs", {0.038, 0.91}},
    Trace{"skype", "Skype", {0.12, 0.65}},
    Trace{"gnutella", "Gnutella", {0.30, 0.38}},
};

// By its name in any letter case, or by its title.
[[nodiscard]] Result<Trace> find_trace(std::string_view name);

// For `hybrid`, a rebuild is the mean over the n roles that the lost node may have had.
struct Costs {
  double stored_per_byte = 0;
  double read_per_byte_rebuilt = 0;
  double sent_per_byte_rebuilt = 0;  // by helpers that combine what they read
};

[[nodiscard]] Costs costs_of(const CodeSpec& spec);

// The fraction of the time in which a stripe cannot be read. The paper's n for Hybrid is one less than ours,
// since it leaves out the copy.
[[nodiscard]] double unavailability(const CodeSpec& spec, double availability);

// The bytes that helpers send in a day for each byte of payload.
[[nodiscard]] double upkeep(const CodeSpec& spec, double failure_rate);

}  // namespace rcfs::codec
