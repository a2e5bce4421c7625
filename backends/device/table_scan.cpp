#include "rcfs/backends/device/table_scan.h"

#include <algorithm>

namespace rcfs::device {
namespace {

constexpr std::uint64_t kSlotsAtOnce = 256;

struct FoundPage {
  PageHead head;
  std::uint64_t slot = 0;
  Buffer bytes;
};

// A bad sector must not hide its neighbours. Yields an empty buffer for each block that cannot be read.
std::vector<Buffer> read_each(RawDevice& device, Extent extent, Error& last_error) {
  const Result<Buffer> all = device.read_extent(extent);
  std::vector<Buffer> blocks;
  for (std::uint64_t i = 0; i < extent.blocks; ++i) {
    const Result<Buffer> one =
        all ? all->slice(i * kBlockSize, kBlockSize) : device.read_extent({extent.start + i, 1});
    if (!one) last_error = one.error();
    blocks.push_back(one.value_or(Buffer()));
  }
  return blocks;
}

class TableScanner {
 public:
  TableScanner(RawDevice& device, const Label& label) : device_(device), label_(label) {}

  Result<TableScan> run() {
    for (std::uint64_t slot = 0; slot < label_.slots_in_use; slot += kSlotsAtOnce)
      RCFS_TRY(read_slots(slot, std::min(kSlotsAtOnce, label_.slots_in_use - slot)));
    scan_.free.add(label_.data_area());
    scan_.free.remove(label_.root_area(1));
    scan_.free.remove({label_.second_table, label_.slots});
    std::ranges::sort(pages_, std::greater(), [](const FoundPage& page) { return page.head.sequence; });
    if (!pages_.empty()) scan_.highest_sequence = pages_.front().head.sequence;
    for (FoundPage& page : pages_) RCFS_TRY(take(std::exchange(page, {})));
    for (const auto& [low, high] : unspoken_) scan_.leaves[low].entries.emplace();
    scan_.lacks_pages = label_.slots_in_use > 0 && !unspoken_.empty();
    const std::uint64_t usable_end = label_.usable_area().end();
    scan_.free.remove({usable_end, label_.blocks - usable_end});
    return std::move(scan_);
  }

 private:
  Status read_slots(std::uint64_t first, std::uint64_t count) {
    Error error;
    const std::array copies{read_each(device_, {label_.slot_block(0, first), count}, error),
                            read_each(device_, {label_.slot_block(1, first), count}, error)};
    for (std::uint64_t i = 0; i < count; ++i) {
      if (copies[0][i].empty() && copies[1][i].empty()) return std::unexpected(error);
      weigh_copies(first + i, {copies[0][i], copies[1][i]});
    }
    return {};
  }

  // A slot is used again only when its page says nothing any more, so of two pages the older is not needed.
  void weigh_copies(std::uint64_t slot, const std::array<Buffer, 2>& copies) {
    std::optional<FoundPage> best;
    for (const Buffer& copy : copies) {
      const std::optional<PageHead> head = decode_page_head(copy.bytes(), label_.id);
      if (head && (!best || head->sequence > best->head.sequence)) best = {*head, slot, copy};
    }
    for (std::size_t i = 0; i < copies.size(); ++i) {
      // What cannot be read today must not turn up tomorrow, older than the pages that it outranks.
      const Buffer& copy = copies.at(i);
      if (best ? as_text(copy.bytes()) == as_text(best->bytes.bytes()) : !copy.empty()) continue;
      scan_.mends.push_back({label_.slot_block(i, slot),
                             best ? Buffer::copy_of(best->bytes.bytes()) : Buffer::zeroed(kBlockSize)});
    }
    if (best) pages_.push_back(std::move(*best));
  }

  // Yields the parts of the page's range that no newer page has spoken for.
  std::vector<std::pair<ObjectName, ObjectName>> speak_for(const PageHead& head) {
    std::vector<std::pair<ObjectName, ObjectName>> parts;
    auto gap = unspoken_.upper_bound(head.low);
    if (gap != unspoken_.begin() && std::prev(gap)->second > head.low) --gap;
    while (gap != unspoken_.end() && gap->first < head.high) {
      const auto [low, high] = *gap;
      gap = unspoken_.erase(gap);
      parts.emplace_back(std::max(low, head.low), std::min(high, head.high));
      if (low < head.low) unspoken_.emplace(low, head.low);
      if (high > head.high) unspoken_.emplace(head.high, high);
    }
    return parts;
  }

  Status take(const FoundPage& page) {
    const auto parts = speak_for(page.head);
    if (parts.empty()) return {};
    Result<std::vector<Entry>> decoded = decode_entries(page.bytes.bytes());
    bool intact = decoded && parts.front() == std::pair(page.head.low, page.head.high);
    if (!decoded) ++scan_.dropped;
    std::vector<Entry> entries = std::move(decoded).value_or(std::vector<Entry>());
    auto entry = entries.begin();
    for (const auto& [low, high] : parts) {
      std::vector<Entry> kept;
      for (; entry != entries.end() && entry->name < high; ++entry) {
        if (entry->name < low) continue;
        if (RCFS_TRY(claim(*entry))) {
          kept.push_back(std::move(*entry));
        } else {
          intact = false;
          ++scan_.dropped;
        }
      }
      scan_.leaves[low] = intact ? Leaf{page.slot, page.head.sequence, {}} : Leaf{{}, 0, std::move(kept)};
    }
    if (!intact) scan_.superseded.push_back(page.slot);
    return {};
  }

  // Blocks are named twice only where a page is lost and an older one stands in. The newer entry keeps them.
  Result<bool> claim(Entry& entry) {
    std::vector<Piece> mends;
    if (const Status resolved = resolve(device_, entry, mends); !resolved) {
      if (resolved.error().code == std::errc::bad_message) return false;
      return std::unexpected(resolved.error());
    }
    const std::vector<Extent> listed = entry.list ? entry.footprint() : std::vector<Extent>();
    const std::vector<Extent>& extents = entry.list ? listed : entry.extents;
    for (std::size_t i = 0; i < extents.size(); ++i) {
      if (!scan_.free.contains(extents[i])) {
        for (const Extent taken : std::span(extents).first(i)) scan_.free.add(taken);
        return false;
      }
      scan_.free.remove(extents[i]);
    }
    std::ranges::move(mends, std::back_inserter(scan_.mends));
    return true;
  }

  RawDevice& device_;
  const Label& label_;
  std::vector<FoundPage> pages_;
  std::map<ObjectName, ObjectName> unspoken_{{kLowestName, kBeyondNames}};
  TableScan scan_;
};

}  // namespace

Result<TableScan> scan_table(RawDevice& device, const Label& label) {
  return TableScanner(device, label).run();
}

}  // namespace rcfs::device
