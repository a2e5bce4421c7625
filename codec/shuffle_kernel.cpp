// The dot product for AVX2 without GFNI. A multiplication is two table look-ups there, so this finds the
// coefficients that need none: zeros, ones, and a column that is twice another, as a Clay mate's is.
#include <algorithm>
#include <array>
#include <bit>
#include <span>

#include "rcfs/base/buffer.h"
#include "rcfs/codec/dot_product.h"
#include "rcfs/codec/field.h"
#include "rcfs/codec/shuffle_pass.h"

namespace rcfs::codec {
namespace {

// Pairs are sought among this many columns at a time, which keeps the search linear.
constexpr std::size_t kWindow = 64;

// The coefficients of one source, a byte for each row of a pass.
using Column = std::uint32_t;
static_assert(sizeof(Column) == kPassRows);
constexpr Column kOnes = 0x01010101;

Element coefficient(Column column, std::size_t row) { return static_cast<Element>(column >> 8 * row); }

Column twice(Column column) { return (column & 0x7f7f7f7fU) << 1 ^ (column >> 7 & kOnes) * 0x1d; }

const std::array<NibbleProducts, 256>& nibble_products() {
  static const auto tables = [] {
    std::array<NibbleProducts, 256> all{};
    for (std::size_t i = 0; i < all.size(); ++i) {
      for (Element nibble = 0; nibble < 16; ++nibble) {
        all[i].low[nibble] = multiply(static_cast<Element>(i), nibble);
        all[i].high[nibble] = multiply(static_cast<Element>(i), static_cast<Element>(nibble << 4));
      }
    }
    return all;
  }();
  return tables;
}

std::byte* carry_for(std::size_t length) {
  thread_local Buffer carry;
  if (carry.size() < kPassRows * length) carry = Buffer::allocate(kPassRows * length);
  return carry.data();
}

// Computes up to kPassRows rows of a job, running each pass as soon as it is full.
class RowGroup {
 public:
  RowGroup(const DotProduct& job, std::size_t first_row) : job_(job) {
    pass_.term_count = 0;
    pass_.rows = std::min(kPassRows, job.rows - first_row);
    pass_.length = job.length;
    pass_.carry = carry_for(job.length);
    pass_.first = true;
    pass_.last = false;
    pass_.streamed_row = kPassRows;

    // The row with most ones leads.
    std::ptrdiff_t most_ones = 0;
    for (std::size_t row = 0; row < pass_.rows; ++row) {
      rows_[row] = first_row + row;
      const std::ptrdiff_t ones = std::ranges::count(coefficients(row), 1);
      if (ones > most_ones) std::swap(rows_[0], rows_[row]);
      most_ones = std::max(most_ones, ones);
    }
    // Only one row is streamed: several at once measured slower than none.
    for (std::size_t row = 0; row < pass_.rows; ++row) {
      pass_.targets[row] = job.targets[rows_[row]];
      if (rows_[row] < job.streamed_rows) pass_.streamed_row = row;
    }
  }

  void run() {
    for (std::size_t first = 0; first < job_.columns; first += kWindow) {
      add_window(first, std::min(kWindow, job_.columns - first));
    }
    pass_.last = true;
    run_pass_avx2(pass_);
  }

 private:
  [[nodiscard]] std::span<const Element> coefficients(std::size_t row) const {
    return {job_.coefficients + rows_[row] * job_.columns, job_.columns};
  }

  void add_window(std::size_t first, std::size_t count) {
    std::array<Column, kWindow> storage{};
    const std::span columns = std::span(storage).first(count);  // each is zeroed once it is in a pair
    for (std::size_t row = 0; row < pass_.rows; ++row) {
      for (std::size_t c = 0; c < count; ++c) columns[c] |= Column{coefficients(row)[first + c]} << 8 * row;
    }
    const std::span sources(job_.sources + first, count);
    for (std::size_t c = 0; c < count; ++c) {
      if (columns[c] == 0) continue;
      const auto mate =
          static_cast<std::size_t>(std::ranges::find(columns, twice(columns[c])) - columns.begin());
      if (mate == count) continue;
      add_term(columns[c], sources[c], sources[mate]);
      columns[c] = columns[mate] = 0;
    }
    for (std::size_t c = 0; c < count; ++c) {
      if (columns[c] != 0) add_term(columns[c], sources[c], nullptr);
    }
  }

  void add_term(Column column, const std::byte* source, const std::byte* doubled) {
    const std::size_t sources = doubled ? 2 : 1;
    if (sources_in_pass_ + sources > kPassSources) {
      run_pass_avx2(pass_);
      pass_.first = false;
      pass_.term_count = sources_in_pass_ = 0;
    }
    sources_in_pass_ += sources;

    Term& term = pass_.terms[pass_.term_count++];
    term.source = source;
    term.doubled = doubled;
    for (std::size_t row = 0; row < pass_.rows; ++row)
      term.products[row] = products_[coefficient(column, row)];
    term.row = static_cast<std::uint8_t>(std::countr_zero(column) / 8);
    if (column == kOnes >> 8 * (kPassRows - pass_.rows)) {
      term.shape = Term::Shape::all_ones;
    } else if (!doubled && column >> 8 * term.row <= 0xff) {
      term.shape = Term::Shape::one_row;
    } else {
      term.shape = coefficient(column, 0) == 1 ? Term::Shape::leading_one : Term::Shape::dense;
    }
  }

  const DotProduct& job_;
  const std::array<NibbleProducts, 256>& products_ = nibble_products();
  std::array<std::size_t, kPassRows> rows_{};  // the job's row for each of the pass's
  Pass pass_;
  std::size_t sources_in_pass_ = 0;
};

}  // namespace

void dot_product_avx2(const DotProduct& job) {
  for (std::size_t row = 0; row < job.rows; row += kPassRows) RowGroup(job, row).run();
}

}  // namespace rcfs::codec
