#include "rcfs/codec/code.h"

#include <algorithm>
#include <array>
#include <mutex>

#include "rcfs/base/buffer.h"
#include "rcfs/base/types.h"
#include "rcfs/codec/construction.h"
#include "rcfs/codec/plan_builder.h"
#include "rcfs/codec/recent_cache.h"

namespace rcfs::codec {
namespace {

constexpr std::size_t kCodesKept = 16;
constexpr std::size_t kPlanBytesKept = 8 * kMiB;  // for each code
constexpr std::size_t kCacheEntryOverhead = 256;

// Never destroyed, since other threads may still be reading as the process exits.
RecentCache<Code>& codes() {
  static auto& instance = *new RecentCache<Code>(kCodesKept);
  return instance;
}

std::string key_of(const CodeSpec& spec) {
  return {static_cast<char>(spec.kind), static_cast<char>(spec.n), static_cast<char>(spec.k),
          static_cast<char>(spec.d)};
}

std::string key_of(std::span<const Symbol> want, NodeSet available) {
  const std::array nodes = {available.to_ullong()};
  return std::string(as_text(std::as_bytes(std::span(nodes)))).append(as_text(std::as_bytes(want)));
}

}  // namespace

struct Code::Compiler {
  std::unique_ptr<Construction> construction;
  std::once_flag encode_once;
  std::shared_ptr<const Plan> encode;
  RecentCache<Plan> plans{kPlanBytesKept};
};

Code::Code(const CodeSpec& spec)
    : spec_(spec), shape_(shape_of(spec)), compiler_(std::make_unique<Compiler>()) {
  compiler_->construction = spec.kind == CodeKind::mbr ? make_product_matrix(spec) : make_clay(spec);
}

Code::~Code() = default;

Result<std::shared_ptr<const Code>> Code::get(const CodeSpec& spec) {
  RCFS_TRY(validate(spec));
  if (auto code = codes().find(key_of(spec))) return code;
  return codes().insert(key_of(spec), std::shared_ptr<const Code>(new Code(spec)), 1);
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
    RCFS_CHECK(symbol.node < spec_.n && symbol.index < shape_.symbols_per_fragment &&
               !available[symbol.node]);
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
