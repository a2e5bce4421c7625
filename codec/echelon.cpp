#include "rcfs/codec/echelon.h"

#include <algorithm>
#include <array>

namespace rcfs::codec {
namespace {

using Products = std::array<Element, 256>;

const Products& multiples_of(Element weight) {
  static const auto table = [] {
    std::array<Products, 256> all{};
    for (std::size_t a = 0; a < all.size(); ++a) {
      for (std::size_t b = 0; b < all.size(); ++b)
        all[a][b] = multiply(static_cast<Element>(a), static_cast<Element>(b));
    }
    return all;
  }();
  return table[weight];
}

bool is_nonzero(Element value) { return value != 0; }

}  // namespace

void add_multiple(std::span<Element> into, Element weight, std::span<const Element> row) {
  if (weight == 0) return;
  const Products& products = multiples_of(weight);
  for (std::size_t i = 0; i < row.size(); ++i) into[i] ^= products[row[i]];
}

bool Echelon::reduce(Row& row) const {
  for (std::size_t i = 0; i < rows_.size(); ++i) add_multiple(row, row[pivots_[i]], rows_[i]);
  return std::ranges::none_of(std::span(row).first(width_), is_nonzero);
}

bool Echelon::add(Row row) {
  if (reduce(row)) return false;
  const auto pivot = std::ranges::find_if(row, is_nonzero);
  pivots_.push_back(static_cast<std::size_t>(pivot - row.begin()));
  const Products& scaled = multiples_of(divide(1, *pivot));
  for (Element& value : row) value = scaled[value];
  rows_.push_back(std::move(row));
  return true;
}

void Echelon::shrink_to(std::size_t rank) {
  rows_.resize(rank);
  pivots_.resize(rank);
}

}  // namespace rcfs::codec
