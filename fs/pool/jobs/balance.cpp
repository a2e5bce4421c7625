#include "rcfs/fs/pool/jobs/balance.h"

#include <algorithm>
#include <ranges>

namespace rcfs {

Balance::Balance(std::span<const Members::Room> rooms, const Tally& tally, const Coding& full,
                 std::uint64_t reserve) {
  const std::size_t width = full.code.n;
  std::vector<Berth> sizes;
  std::vector<Berth> free;
  std::uint64_t stored = 0;
  for (const Members::Room& room : rooms) {
    const std::uint64_t held = tally.held_by(room.id);
    sizes.push_back({subtract_or_zero(held + room.for_stripes(), reserve), room.disk});
    free.push_back({subtract_or_zero(room.for_stripes(), reserve), room.disk});
    stored += held;
  }
  const std::uint64_t sets = stored / width;
  const std::uint64_t unreached =
      subtract_or_zero(sets_that_fit_apart(sizes, width), sets + sets_that_fit_apart(free, width));
  gain_ = unreached / full.fragment_size() * full.capacity();

  const Spread spread = spread_of(sizes, width, sets);
  most_on_a_disk_ = spread.most_on_a_disk;
  for (std::size_t i = 0; i < spread.shares.size(); ++i) {
    const double excess =
        static_cast<double>(tally.held_by(rooms[i].id)) - spread.shares[i] * static_cast<double>(sets);
    loads_.push_back({rooms[i].id, rooms[i].disk, excess, free[i].units});
  }
}

// A move is made if it relieves a crowded disk, or brings both members nearer their shares and crowds none.
std::optional<Balance::Move> Balance::best_move(std::span<Load* const> holders, std::span<Load* const> others,
                                                const std::map<const Load*, std::uint64_t>& sizes) const {
  const auto on_disk_of = [&](const Load* load) {
    return static_cast<std::size_t>(std::ranges::count(holders, load->disk, &Load::disk));
  };
  const std::uint64_t piece = sizes.empty() ? 0 : std::ranges::min(sizes | std::views::values);
  std::optional<Move> best;
  std::pair<bool, double> best_merit;
  for (Load* from : holders) {
    const std::uint64_t size = sizes.at(from);
    for (Load* to : others) {
      const bool same_disk = from->disk == to->disk;
      if (to->room < size || (!same_disk && on_disk_of(to) >= most_on_a_disk_)) continue;
      const bool relieves = !same_disk && on_disk_of(from) > most_on_a_disk_;
      const double gap = from->excess - to->excess;
      // A share assumes the mean fragment, yet a whole copy belongs where the most room is.
      const bool wastes = size > piece && to->room - size < from->room;
      const bool levels =
          from->excess > 0 && to->excess < 0 && gap > 1.5 * static_cast<double>(size) && !wastes;
      if ((!relieves && !levels) || (best && std::pair(relieves, gap) <= best_merit)) continue;
      best = Move{from, to};
      best_merit = {relieves, gap};
    }
  }
  return best;
}

std::map<unsigned, MemberId> Balance::plan_moves(const StripeRecord& record) {
  std::vector<MemberId> planned;
  planned.reserve(record.fragments.size());
  for (const StripeRecord::Fragment& fragment : record.fragments) planned.push_back(fragment.holder);
  std::vector<Load*> holders;
  std::vector<Load*> others;
  std::map<const Load*, std::uint64_t> sizes;  // of the fragment that each holds
  for (Load& load : loads_) {
    const auto node = static_cast<unsigned>(std::ranges::find(planned, load.id) - planned.begin());
    (node < planned.size() ? holders : others).push_back(&load);
    if (node < planned.size()) sizes[&load] = record.coding.fragment_size(node);
  }

  std::map<unsigned, MemberId> moves;
  while (const std::optional<Move> move = best_move(holders, others, sizes)) {
    const std::uint64_t size = sizes[move->to] = sizes.at(move->from);
    const auto node = std::ranges::find(planned, move->from->id);
    moves[static_cast<unsigned>(node - planned.begin())] = *node = move->to->id;
    move->from->excess -= static_cast<double>(size);
    move->from->room += size;
    move->to->excess += static_cast<double>(size);
    move->to->room -= size;
    *std::ranges::find(holders, move->from) = move->to;
    std::erase(others, move->to);
  }
  return moves;
}

}  // namespace rcfs
