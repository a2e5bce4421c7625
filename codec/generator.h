// The codes that are given by a matrix and nothing more: `hybrid`, and `functional` as its repairs leave it.
// The first rows are on-disk format; docs/codes.md states them.
#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "rcfs/codec/construction.h"
#include "rcfs/codec/echelon.h"

namespace rcfs::codec {

// By node and index: each stored symbol as a combination of the payload's.
using Generator = std::vector<std::vector<Row>>;

// As a stripe is first written. Payload symbol i is then stored unchanged, as the i-th of all.
[[nodiscard]] Generator first_generator(const CodeSpec& spec);

// No row may be zero.
std::unique_ptr<Construction> make_linear_code(const CodeSpec& spec, Generator generator);

}  // namespace rcfs::codec
