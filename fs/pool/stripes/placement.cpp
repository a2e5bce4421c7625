#include "rcfs/fs/pool/stripes/placement.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>

namespace rcfs {
namespace {

using Disks = std::vector<std::vector<std::size_t>>;  // the indices of the berths on each

Disks disks_of(std::span<const Berth> berths) {
  std::map<DiskId, std::size_t> known;
  Disks disks;
  for (std::size_t i = 0; i < berths.size(); ++i) {
    const auto [entry, is_new] = known.emplace(berths[i].disk, disks.size());
    if (is_new) disks.emplace_back();
    disks[entry->second].push_back(i);
  }
  return disks;
}

// The share of `sets` sets that each berth can be in.
std::vector<double> shares_at(std::span<const Berth> berths, const Disks& disks, std::size_t most_on_a_disk,
                              double sets) {
  std::vector<double> shares(berths.size());
  for (const std::vector<std::size_t>& disk : disks) {
    double sum = 0;
    for (const std::size_t i : disk)
      sum += shares[i] = std::min(1.0, static_cast<double>(berths[i].units) / sets);
    if (sum <= static_cast<double>(most_on_a_disk)) continue;
    for (const std::size_t i : disk) shares[i] *= static_cast<double>(most_on_a_disk) / sum;
  }
  return shares;
}

double sum_of(const std::vector<double>& shares) {
  return std::accumulate(shares.begin(), shares.end(), 0.0);
}

// Not a whole number, so that the shares at it add up to the width. Below 1 if no set fits.
double most_sets(std::span<const Berth> berths, const Disks& disks, std::size_t most_on_a_disk,
                 std::size_t width) {
  constexpr double kRounding = 1e-9;
  const auto fits = [&](double sets) {
    return sum_of(shares_at(berths, disks, most_on_a_disk, sets)) >= static_cast<double>(width) - kRounding;
  };
  if (!fits(1)) return 0;
  double low = 1;
  double high = 1;
  for (const Berth& berth : berths) high += static_cast<double>(berth.units);
  while (high - low > low * kRounding) {
    const double middle = std::sqrt(low * high);
    (fits(middle) ? low : high) = middle;
  }
  return low * (1 + kRounding);
}

// SplitMix64: the same on every platform, so that a simulation repeats.
std::uint64_t next_random(std::uint64_t& state) {
  std::uint64_t value = state += 0x9e3779b97f4a7c15;
  value = (value ^ value >> 30U) * 0xbf58476d1ce4e5b9;
  value = (value ^ value >> 27U) * 0x94d049bb133111eb;
  return value ^ value >> 31U;
}

template <typename T>
void shuffle(std::vector<T>& items, std::uint64_t& state) {
  for (std::size_t left = items.size(); left > 1; --left)
    std::swap(items[left - 1], items[next_random(state) % left]);
}

// Lays the shares end to end, a disk's side by side, and takes the berth under every whole step. Each is then
// taken with just its share, and a disk no more often than its shares round up to.
std::vector<std::size_t> draw(Disks disks, const std::vector<double>& shares, std::uint64_t seed) {
  std::vector<std::size_t> chosen;
  double position = 0.001 + 0.998 * static_cast<double>(next_random(seed) >> 11U) * 0x1p-53;
  shuffle(disks, seed);
  for (std::vector<std::size_t>& disk : disks) {
    shuffle(disk, seed);
    for (const std::size_t i : disk) {
      position += shares[i];
      if (position < 1) continue;
      position -= 1;
      chosen.push_back(i);
    }
  }
  return chosen;
}

std::vector<std::size_t> take_roomiest(std::span<const Berth> berths, std::size_t width) {
  std::vector<std::size_t> left(berths.size());
  std::iota(left.begin(), left.end(), 0);
  std::erase_if(left, [&](std::size_t i) { return berths[i].units == 0; });
  std::map<DiskId, std::size_t> taken;
  std::vector<std::size_t> chosen;
  while (chosen.size() < width) {
    const auto best = std::ranges::min_element(
        left, {}, [&](std::size_t i) { return std::tuple(taken[berths[i].disk], ~berths[i].units); });
    ++taken[berths[*best].disk];
    chosen.push_back(*best);
    left.erase(best);
  }
  return chosen;
}

std::vector<std::uint64_t> units_of(std::span<const Berth> berths) {
  std::vector<std::uint64_t> units;
  units.reserve(berths.size());
  for (const Berth& berth : berths) units.push_back(berth.units);
  return units;
}

}  // namespace

std::uint64_t sets_that_fit(std::vector<std::uint64_t> room, std::size_t width) {
  if (width == 0 || room.size() < width) return 0;
  std::ranges::sort(room, std::greater{});
  std::uint64_t rest = std::accumulate(room.begin(), room.end(), std::uint64_t{0});
  std::uint64_t sets = UINT64_MAX;
  // However large the `i` roomiest are, the others must hold `width - i` units of every set.
  for (std::size_t i = 0; i < width; rest -= room[i++]) sets = std::min(sets, rest / (width - i));
  return sets;
}

std::uint64_t sets_that_fit_apart(std::vector<Berth> berths, std::size_t width) {
  if (berths.size() <= width) return sets_that_fit(units_of(berths), width);
  const Disks disks = disks_of(berths);
  const std::size_t most_sharers = std::ranges::max(disks, {}, &Disks::value_type::size).size();
  std::uint64_t total = 0;
  for (std::size_t most = 1; most < std::min(most_sharers, width); ++most) {
    const double exact = most_sets(berths, disks, most, width);
    if (exact < 1) continue;
    const std::vector<double> shares = shares_at(berths, disks, most, exact);
    const double sets = std::floor(exact);
    for (std::size_t i = 0; i < berths.size(); ++i) {
      berths[i].units =
          subtract_or_zero(berths[i].units, static_cast<std::uint64_t>(std::ceil(shares[i] * sets)));
    }
    total += static_cast<std::uint64_t>(sets);
  }
  return total + sets_that_fit(units_of(berths), width);
}

Spread spread_of(std::span<const Berth> berths, std::size_t width, std::uint64_t sets) {
  const Disks disks = disks_of(berths);
  for (std::size_t most = 1; most <= width; ++most) {
    const double exact = most_sets(berths, disks, most, width);
    if (exact >= std::max(1.0, static_cast<double>(sets)))
      return {most, shares_at(berths, disks, most, exact)};
  }
  return {};
}

std::vector<std::size_t> choose_set(std::span<const Berth> berths, std::size_t width, std::uint64_t seed) {
  std::vector<std::uint64_t> units = units_of(berths);
  const std::uint64_t sets = sets_that_fit(units, width);
  if (sets == 0) return {};
  std::vector<std::size_t> chosen;
  if (berths.size() > width) chosen = draw(disks_of(berths), spread_of(berths, width, 1).shares, seed);
  for (const std::size_t i : chosen) --units[i];
  if (chosen.size() != width || sets_that_fit(units, width) + 1 < sets) chosen = take_roomiest(berths, width);
  std::ranges::sort(chosen);
  return chosen;
}

void take_from_largest(std::span<Berth> berths, std::uint64_t amount) {
  if (amount == 0) return;
  std::vector<std::uint64_t> units = units_of(berths);
  std::ranges::sort(units, std::greater{});
  std::uint64_t level = 0;
  std::uint64_t sum = 0;
  for (std::size_t count = 1; count <= units.size(); ++count) {
    sum += units[count - 1];
    level = std::max(level, subtract_or_zero(sum, amount) / count);
  }
  for (Berth& berth : berths) berth.units = std::min(berth.units, level);
}

}  // namespace rcfs
