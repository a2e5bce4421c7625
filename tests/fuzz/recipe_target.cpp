// The input is a recipe, which is followed on a small fragment with the right head hash put in.
#include "rcfs/base/hash.h"
#include "rcfs/fs/pool/stripes/fragment.h"
#include "rcfs/fs/pool/stripes/recipe.h"
#include "rcfs/tests/support/memory_backend.h"
#include "targets.h"

namespace rcfs::fuzz {
namespace {

constexpr std::uint64_t kRecipeSymbolSize = 2 * kBlockSize;

bool run_recipe(std::string_view input) {
  Result<Recipe> recipe = Recipe::decode(input);
  if (!recipe) return false;
  // A recipe may rightly name a whole fragment, which is more than the fuzzer lets one allocation have.
  if (recipe->bytes_read() > 8 * kMiB) return true;
  const StripeRecord record{
      StripeId(1), Version(1), {{codec::CodeKind::mbr, 4, 2, 3}, kRecipeSymbolSize}, 1, {}};
  const FragmentImage image =
      make_fragment(PoolId(1), record, 0, "", {Buffer::zeroed(3 * kRecipeSymbolSize)});
  const auto disk = std::make_shared<test::MemoryDisk>("/helper", kMiB);
  disk->overwrite({}, std::string(as_text(image.head.bytes())).append(as_text(image.body.front().bytes())));
  recipe->head_hash = hash_bytes(image.head.bytes());
  const Result<Buffer> sums = follow_recipe(*disk->connect(), {}, recipe->encode());
  if (!sums) return false;
  RCFS_CHECK(as_text(sums->bytes()) == std::string(recipe->bytes_sent(), '\0'));
  return true;
}

std::vector<std::string> recipe_seeds() {
  return {Recipe{kBlockSize, 0, kRecipeSymbolSize, kBlockSize, kBlockSize, {0, {0, 1, 2}, {1, 2, 3, 0, 5, 6}}}
              .encode()};
}

}  // namespace

const Target recipe_target{run_recipe, recipe_seeds};

}  // namespace rcfs::fuzz
