#include <algorithm>
#include <cstdlib>
#include <functional>

#include "encoded_stripe.h"
#include "rcfs/codec/dot_product.h"
#include "rcfs/codec/executor.h"
#include "rcfs/codec/plan_builder.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::codec {
namespace {

// Output r, on node 1, is row r of the matrix times the inputs, on node 0.
Plan plan_of(const std::vector<Element>& matrix, std::size_t columns) {
  PlanBuilder builder;
  std::vector<Value> sources(columns);
  for (std::size_t c = 0; c < columns; ++c) sources[c] = builder.require(symbol_at(0, c));
  const std::vector<Value> results = builder.combine(matrix, sources);
  for (std::size_t r = 0; r < results.size(); ++r) builder.deliver(symbol_at(1, r), results[r]);
  return std::move(builder).finish();
}

using Compute = std::function<void(Kernel, std::span<const std::byte* const>, std::span<std::byte* const>)>;

// The operands are only 64-byte aligned, and the gaps between the outputs must stay untouched.
void check_against_reference(const std::vector<Element>& matrix, std::size_t columns, std::size_t length,
                             const Compute& compute) {
  const std::size_t rows = matrix.size() / columns;
  const std::size_t stride = length + 64;
  const Buffer input = Buffer::copy_of(as_bytes(test::random_bytes(rows, columns * stride)));
  std::vector<const std::byte*> inputs(columns);
  for (std::size_t c = 0; c < columns; ++c) inputs[c] = input.data() + c * stride;

  constexpr std::byte kStale{0xa5};
  std::vector<std::byte> expected(rows * stride, kStale);
  for (std::size_t r = 0; r < rows; ++r) std::fill_n(&expected[r * stride], length, std::byte{0});
  for (std::size_t i = 0; i < matrix.size(); ++i) {
    for (std::size_t at = 0; at < length; ++at) {
      const auto byte = static_cast<std::uint8_t>(inputs[i % columns][at]);
      expected[i / columns * stride + at] ^= std::byte{reference_multiply(matrix[i], byte)};
    }
  }
  for (const Kernel kernel : supported_kernels()) {
    const Buffer output = Buffer::allocate(rows * stride);
    std::ranges::fill(output.bytes(), kStale);
    std::vector<std::byte*> outputs(rows);
    for (std::size_t r = 0; r < rows; ++r) outputs[r] = output.data() + r * stride;
    compute(kernel, inputs, outputs);
    EXPECT_TRUE(std::ranges::equal(output.bytes(), expected))
        << name_of(kernel) << ", " << rows << " x " << columns;
  }
}

void check_as_a_plan(const std::vector<Element>& matrix, std::size_t columns, std::size_t length) {
  const Plan plan = plan_of(matrix, columns);
  check_against_reference(matrix, columns, length, [&](Kernel kernel, auto inputs, auto outputs) {
    execute(plan, inputs, outputs, length, kernel);
  });
}

// Has what a kernel may treat specially: zeros, ones along a row or a column, and columns that are twice
// another.
std::vector<Element> structured_matrix(std::size_t rows, std::size_t columns, std::mt19937& random) {
  enum Kind { dense, with_a_one, ones, one_row, twice_another, tiny, zero, kinds };
  std::vector<Element> matrix(rows * columns);
  const std::size_t row_of_ones = random() % rows;
  for (std::size_t c = 0; c < columns; ++c) {
    const auto kind = static_cast<Kind>(random() % kinds);
    const std::size_t only_row = random() % rows;
    const std::size_t other = random() % (c + 1);
    for (std::size_t r = 0; r < rows; ++r) {
      auto value = static_cast<Element>(random());
      if (kind == ones || (kind == with_a_one && r == row_of_ones)) value = 1;
      if (kind == zero || (kind == one_row && r != only_row)) value = 0;
      if (kind == twice_another) value = reference_multiply(2, matrix[r * columns + other]);
      if (kind == tiny) value %= 3;
      matrix[r * columns + c] = value;
    }
  }
  if (random() % 2 == 0) std::ranges::reverse(matrix);  // so that a double may come before its half
  return matrix;
}

TEST(Kernels, MultiplyByEveryCoefficient) {
  std::vector<Element> matrix(256);
  for (std::size_t i = 0; i < matrix.size(); ++i) matrix[i] = static_cast<Element>(i);
  check_as_a_plan(matrix, 1, kBlockSize);
}

TEST(Kernels, MatchTheReferenceAtEveryShape) {
  std::mt19937 random(1);
  for (std::size_t rows = 1; rows <= 13; ++rows) {
    for (const std::size_t columns : {1U, 2U, 7U, 33U}) {
      std::vector<Element> matrix(rows * columns);
      std::ranges::generate(matrix, [&] { return static_cast<Element>(1 + random() % 255); });
      check_as_a_plan(matrix, columns, (1 + rows % 3) * kBlockSize);
    }
  }
}

TEST(Kernels, MatchTheReferenceWithEveryKindOfColumnAndHint) {
  std::mt19937 random(1);
  for (std::size_t rows = 1; rows <= 9; ++rows) {
    for (const std::size_t columns : {1U, 2U, 3U, 8U, 9U, 17U, 64U, 65U, 130U}) {
      for (std::size_t streamed = 0; streamed <= rows; ++streamed) {
        const std::vector<Element> matrix = structured_matrix(rows, columns, random);
        const std::size_t length = (1 + streamed % 3) * kDotProductUnit;
        const std::size_t cold = random() % (columns + 1);
        check_against_reference(matrix, columns, length, [&](Kernel kernel, auto inputs, auto outputs) {
          dot_product_of(kernel)(
              {matrix.data(), inputs.data(), outputs.data(), columns, rows, length, cold, streamed});
          finish_streaming();
        });
      }
    }
  }
}

// Large enough for streamed stores, and not a whole number of the largest tiles.
TEST(Kernels, AgreeOnLargeFragments) {
  using enum CodeKind;
  for (const CodeSpec& spec :
       std::vector<CodeSpec>{{msr, 6, 4, 5}, {msr, 8, 3, 4}, {mbr, 9, 2, 7}, {rs, 12, 2, 2}}) {
    const std::size_t symbol_size =
        round_up(kMiB / shape_of(spec).symbols_per_fragment, 16 * kKiB) + kBlockSize;
    const EncodedStripe by_isal(spec, symbol_size, Kernel::isal);
    for (const Kernel kernel : supported_kernels()) {
      EncodedStripe stripe(spec, symbol_size, kernel);
      EXPECT_TRUE(std::ranges::equal(stripe.bytes(), by_isal.bytes())) << spec << ", " << name_of(kernel);
      const NodeSet lost = first_nodes(spec.n - spec.k);
      stripe.recover(stripe.fragments(lost), stripe.nodes() & ~lost);
    }
  }
}

// So many values are live at once that the executor must shrink its tile.
TEST(Executor, RunsAProgramWithMuchScratch) {
  constexpr std::size_t kLive = 40'001;  // odd, so that the sum of the copies is the input
  PlanBuilder builder;
  const std::vector<Element> ones(kLive, 1);
  const std::vector<Value> copies = builder.combine(ones, std::array{builder.read(symbol_at(0, 0))});
  builder.deliver(symbol_at(1, 0), builder.combine(ones, copies).front());
  const Plan plan = std::move(builder).finish();

  const Buffer input = Buffer::copy_of(as_bytes(test::random_bytes(1, kBlockSize)));
  for (const Kernel kernel : supported_kernels()) {
    const Buffer output = Buffer::zeroed(kBlockSize);
    execute(plan, std::array<const std::byte*, 1>{input.data()}, std::array{output.data()}, kBlockSize,
            kernel);
    EXPECT_TRUE(std::ranges::equal(output.bytes(), input.bytes())) << name_of(kernel);
  }
}

TEST(Kernels, AreChosenByName) {
  for (const Kernel kernel : supported_kernels())
    EXPECT_EQ(test::must(parse_kernel(name_of(kernel))), kernel);
  EXPECT_EQ(test::must(parse_kernel("ISA-L")), Kernel::isal);
  EXPECT_TRUE(test::failed_with(parse_kernel("neon"), std::errc::invalid_argument, "isa-l"));
}

// Each check runs in a fresh process, since the choice is made once.
TEST(KernelsDeathTest, TheEnvironmentForcesOne) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto exit_with_choice = [](const char* name) {
    ::setenv("RCFS_KERNEL", name, 1);
    std::_Exit(static_cast<int>(default_kernel()));
  };
  const auto chose = [](Kernel kernel) { return ::testing::ExitedWithCode(static_cast<int>(kernel)); };
  EXPECT_EXIT(exit_with_choice("isa-l"), chose(Kernel::isal), "");
  EXPECT_EXIT(exit_with_choice(""), chose(supported_kernels().front()), "");
  EXPECT_EXIT(exit_with_choice("neon"), chose(supported_kernels().front()), "RCFS_KERNEL: 'neon' is not");
}

}  // namespace
}  // namespace rcfs::codec
