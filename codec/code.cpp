#include "rcfs/codec/code.h"

#include <algorithm>
#include <array>
#include <mutex>

#include "rcfs/base/buffer.h"
#include "rcfs/base/types.h"
#include "rcfs/codec/construction.h"
#include "rcfs/codec/functional_repair.h"
#include "rcfs/codec/plan_builder.h"
#include "rcfs/codec/recent_cache.h"

namespace rcfs::codec {
namespace {

constexpr std::size_t kCodesKept = 16;
constexpr std::size_t kPlanBytesKept = 8 * kMiB;  // for each code
// A pool has a variant for each history of repairs, and their plans are few and small.
constexpr std::size_t kVariantsKept = 128;
constexpr std::size_t kPlanBytesKeptOfAVariant = 128 * kKiB;
constexpr std::size_t kDrawsKept = std::size_t{2} * kMaxFunctionalNodes;  // for each code; roles rotate
constexpr std::size_t kCacheEntryOverhead = 256;

// Never destroyed, since other threads may still be reading as the process exits.
RecentCache<Code>& codes() {
  static auto& instance = *new RecentCache<Code>(kCodesKept);
  return instance;
}

RecentCache<Code>& variants() {
  static auto& instance = *new RecentCache<Code>(kVariantsKept);
  return instance;
}

std::string key_of(const CodeSpec& spec) {
  return {static_cast<char>(spec.kind), static_cast<char>(spec.n), static_cast<char>(spec.k),
          static_cast<char>(spec.d), static_cast<char>(spec.point)};
}

std::string key_of(std::span<const Symbol> want, NodeSet available) {
  const std::array nodes = {available.to_ullong()};
  return std::string(as_text(std::as_bytes(std::span(nodes)))).append(as_text(std::as_bytes(want)));
}

// Empty for the codes that have a construction of their own.
Result<Generator> generator_of(const CodeSpec& spec, std::span<const std::string_view> redrawn) {
  if (spec.kind != CodeKind::functional && spec.kind != CodeKind::hybrid) return Generator{};
  Generator generator = first_generator(spec);
  for (std::size_t node = 0; node < redrawn.size(); ++node) {
    std::string_view left = redrawn[node];
    if (left.empty()) continue;
    for (Row& row : generator[node]) {
      const std::string_view weights = left.substr(0, row.size());
      if (weights.find_first_not_of('\0') == std::string_view::npos)
        return fail(std::errc::bad_message, "the coefficients of fragment {} stand for nothing", node);
      std::ranges::copy(weights, row.begin());
      left.remove_prefix(row.size());
    }
  }
  return generator;
}

std::unique_ptr<Construction> construction_of(const CodeSpec& spec, const Generator& generator) {
  if (!generator.empty()) return make_linear_code(spec, generator);
  return spec.kind == CodeKind::mbr ? make_product_matrix(spec) : make_clay(spec);
}

}  // namespace

struct Code::Compiler {
  Compiler(const CodeSpec& spec, Generator rows, std::size_t plan_bytes)
      : generator(std::move(rows)), construction(construction_of(spec, generator)), plans(plan_bytes) {}

  const Generator generator;
  const std::unique_ptr<Construction> construction;
  std::once_flag encode_once;
  std::shared_ptr<const Plan> encode;
  RecentCache<Plan> plans;
  RecentCache<std::optional<Redraw>> draws{kDrawsKept};
};

Code::Code(const CodeSpec& spec, std::unique_ptr<Compiler> compiler)
    : spec_(spec), shape_(shape_of(spec)), compiler_(std::move(compiler)) {}

Code::~Code() = default;

Result<std::shared_ptr<const Code>> Code::get(const CodeSpec& spec,
                                              std::span<const std::string_view> redrawn) {
  RCFS_TRY(validate(spec));
  std::string key = key_of(spec);
  const std::size_t plain_size = key.size();
  for (std::size_t node = 0; node < redrawn.size(); ++node) {
    if (redrawn[node].empty()) continue;
    if (node >= spec.n || redrawn[node].size() != coefficient_bytes(spec))
      return fail(std::errc::bad_message, "fragment {} has coefficients that do not suit {}", node,
                  describe(spec));
    key.append(1, static_cast<char>(node)).append(redrawn[node]);
  }
  const bool is_variant = key.size() > plain_size;
  RecentCache<Code>& known = is_variant ? variants() : codes();
  if (auto code = known.find(key)) return code;
  Generator generator = RCFS_TRY(generator_of(spec, redrawn));
  auto compiler = std::make_unique<Compiler>(spec, std::move(generator),
                                             is_variant ? kPlanBytesKeptOfAVariant : kPlanBytesKept);
  return known.insert(std::move(key), std::shared_ptr<const Code>(new Code(spec, std::move(compiler))), 1);
}

std::string Code::coefficients(unsigned node) const {
  std::string bytes;
  if (spec_.kind != CodeKind::functional) return bytes;
  for (const Row& row : compiler_->generator.at(node)) bytes.append(row.begin(), row.end());
  return bytes;
}

std::shared_ptr<const Redraw> Code::redraw(unsigned lost, NodeSet available) const {
  RCFS_CHECK(lost < spec_.n);
  NodeSet helpers;
  for (unsigned node = 0; node < spec_.n && helpers.count() < spec_.d; ++node)
    helpers[node] = available[node] && node != lost;
  if (spec_.kind != CodeKind::functional || helpers.count() < spec_.d) return nullptr;
  std::string key = key_of(std::array{symbol_at(lost, 0)}, helpers);
  auto draw = compiler_->draws.find(key);
  if (draw == nullptr) {
    draw = std::make_shared<std::optional<Redraw>>(draw_repair(spec_, compiler_->generator, lost, helpers));
    draw = compiler_->draws.insert(std::move(key), std::move(draw), 1);
  }
  return *draw ? std::shared_ptr<const Redraw>(draw, &**draw) : nullptr;
}

Symbol Code::data_symbol(std::size_t i) const {
  RCFS_CHECK(i < shape_.data_symbols);
  return compiler_->construction->data_symbol(i);
}

std::shared_ptr<const Plan> Code::encode_plan() const {
  std::call_once(compiler_->encode_once, [&] {
    compiler_->encode = std::make_shared<const Plan>(compiler_->construction->encode());
  });
  return compiler_->encode;
}

Result<std::shared_ptr<const Plan>> Code::plan(std::span<const Symbol> want, NodeSet available) const {
  available &= NodeSet().set() >> (kMaxNodes - spec_.n);
  std::string key = key_of(want, available);
  if (auto plan = compiler_->plans.find(key)) return plan;

  RCFS_CHECK(std::ranges::adjacent_find(want, std::greater_equal{}) == want.end());
  for (const Symbol symbol : want) {
    RCFS_CHECK(symbol.node < spec_.n
                   ? symbol.index < shape_.symbols_of(symbol.node) && !available[symbol.node]
                   : symbol == data_symbol(symbol.index));
  }
  // Compiled outside the cache's lock, so that a large plan delays no other reader.
  std::optional<Plan> plan =
      want.empty() ? PlanBuilder().finish() : compiler_->construction->recover(want, available);
  if (!plan) {
    return fail(std::errc::io_error, "{} needs {} fragments to recover data, and has only {}",
                describe(spec_), spec_.k, available.count());
  }
  RCFS_CHECK(std::ranges::equal(plan->outputs(), want));
  const std::size_t cost = plan->memory_bytes() + key.capacity() + kCacheEntryOverhead;
  return compiler_->plans.insert(std::move(key), std::make_shared<const Plan>(std::move(*plan)), cost);
}

}  // namespace rcfs::codec
