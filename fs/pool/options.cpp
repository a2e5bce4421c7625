#include "rcfs/fs/pool/options.h"

#include <algorithm>
#include <random>

namespace rcfs {
namespace {

constexpr unsigned kWidestDefault = 12;

unsigned default_parities(unsigned n) {
  if (n <= 3) return 1;
  return n <= 8 ? 2 : 3;
}

}  // namespace

std::uint64_t system_random() {
  std::random_device device;
  return std::uint64_t{device()} << 32U | device();
}

Result<codec::CodeSpec> choose_code(const CodeChoice& choice, std::size_t backends) {
  if (backends < 2 || backends > kMaxMembers) {
    return fail(std::errc::invalid_argument, "a pool needs from 2 to {} backends, and {} were given",
                kMaxMembers, backends);
  }
  const bool asks_wider = std::max(choice.k.value_or(0), choice.d.value_or(0)) >= kWidestDefault;
  const unsigned widest = asks_wider ? codec::kMaxNodes : kWidestDefault;

  codec::CodeSpec spec{};
  spec.kind = choice.kind.value_or(codec::CodeKind::msr);
  spec.n = choice.n.value_or(std::min(static_cast<unsigned>(backends), widest));
  if (spec.n < 2 || spec.n > backends) {
    return fail(std::errc::invalid_argument,
                "n = {} is impossible: n must be at least 2 and at most the number of backends, {}", spec.n,
                backends);
  }
  spec.k = choice.k.value_or(spec.kind == codec::CodeKind::mirror ? 1 : spec.n - default_parities(spec.n));
  spec.d = choice.d.value_or(codec::regenerates(spec.kind) ? spec.n - 1 : spec.k);
  spec.point =
      choice.point.value_or(spec.kind == codec::CodeKind::functional ? codec::default_point(spec.k) : 0);
  RCFS_TRY(codec::validate(spec));
  return spec;
}

Result<codec::CodeSpec> revise_code(const codec::CodeSpec& current, const CodeChoice& choice,
                                    std::size_t backends) {
  using codec::CodeKind;
  CodeChoice whole = choice;
  const CodeKind kind = *(whole.kind = choice.kind.value_or(current.kind));
  const unsigned n = *(whole.n = choice.n.value_or(current.n));
  if (!choice.k && kind != CodeKind::mirror && current.kind != CodeKind::mirror) {
    const unsigned keeping_losses = n > current.n - current.k ? n - (current.n - current.k) : 1;
    whole.k = std::min(current.k, keeping_losses);
  }
  const bool d_still_serves = kind == current.kind && n == current.n && whole.k == current.k;
  if (!choice.d && d_still_serves) whole.d = current.d;
  if (!choice.point && d_still_serves) whole.point = current.point;
  return choose_code(whole, backends);
}

}  // namespace rcfs
