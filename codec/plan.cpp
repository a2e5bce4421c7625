#include "rcfs/codec/plan.h"

namespace rcfs::codec {
namespace {

template <typename T>
std::size_t heap_bytes(const std::vector<T>& items) {
  return items.capacity() * sizeof(T);
}

}  // namespace

std::size_t Plan::memory_bytes() const {
  return sizeof(Plan) + heap_bytes(inputs_) + heap_bytes(outputs_) + heap_bytes(program_.steps) +
         heap_bytes(program_.operands) + heap_bytes(program_.coefficients);
}

}  // namespace rcfs::codec
