#include <isa-l/erasure_code.h>

#include <vector>

#include "rcfs/codec/dot_product.h"

namespace rcfs::codec {

// The tables are opaque and 32 times the size of the coefficients, so plans do not keep them. Expanding them
// is a small part of the work on a tile.
void dot_product_isal(const DotProduct& job) {
  constexpr std::size_t kTableBytes = 32;
  thread_local std::vector<unsigned char> tables;
  const std::size_t size = job.rows * job.columns * kTableBytes;
  if (tables.size() < size) tables.resize(size);

  // ISA-L declares nothing const, but writes only the tables and the targets' bytes.
  const auto columns = static_cast<int>(job.columns);
  const auto rows = static_cast<int>(job.rows);
  ::ec_init_tables(columns, rows, const_cast<std::uint8_t*>(job.coefficients), tables.data());
  ::ec_encode_data(static_cast<int>(job.length), columns, rows, tables.data(),
                   reinterpret_cast<unsigned char**>(const_cast<std::byte**>(job.sources)),
                   reinterpret_cast<unsigned char**>(const_cast<std::byte**>(job.targets)));
}

}  // namespace rcfs::codec
