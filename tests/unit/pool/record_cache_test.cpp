// Whatever the cache of records holds or has dropped, the answers are those of a plain map.
#include "rcfs/fs/pool/catalog/record_cache.h"

#include "blob_store.h"

namespace rcfs::test {
namespace {

using Model = std::map<std::string, std::string>;

// Few, and many are the very next key after another.
std::string random_key(std::mt19937& random) {
  std::string key = "k";
  for (auto left = random() % 4; left > 0; --left) key.push_back(static_cast<char>(random() % 4));
  return key;
}

TEST(RecordCache, KnowsWhatIsAbsentAndWhatComesNext) {
  RecordCache cache(kMiB);
  cache.learn("b", {key_after("m"), "old"});
  EXPECT_FALSE(cache.get("a"));
  EXPECT_FALSE(cache.get("n"));
  EXPECT_EQ(cache.get("c").value(), std::nullopt);
  cache.change("f", "new");
  EXPECT_EQ(cache.find("c")->last_key(), "f");
  EXPECT_EQ(cache.find("g")->value, "old");
  cache.change("f", std::nullopt);
  EXPECT_EQ(cache.find("c")->last_key(), "m");
  cache.forget("c");
  EXPECT_FALSE(cache.get("c"));
  EXPECT_EQ(cache.bytes(), 0);
}

TEST(RecordCache, StaysWithinItsBudgetAndKeepsWhatIsInUse) {
  RecordCache cache(64 * kKiB);
  unsigned misses = 0;
  for (int i = 0; i < 10'000; ++i) {
    if (!cache.get("hot")) {
      ++misses;
      cache.learn("hot", {key_after("hot"), "value"});
    }
    const std::string key = fmt::format("{}{}", i % 2 == 0 ? 'a' : 'z', i);
    cache.learn(key, {key_after(key), std::string(100, 'v')});
    ASSERT_LE(cache.bytes(), 64 * kKiB);
  }
  EXPECT_LT(misses, 50);
  cache.learn("large", {key_after("large"), std::string(kMiB, 'v')});
  EXPECT_LE(cache.bytes(), 64 * kKiB);
}

void check_get(View& view, const Model& model, const std::string& key) {
  const auto found = model.find(key);
  ASSERT_EQ(must(view.get(key)), found == model.end() ? std::nullopt : std::optional(found->second));
}

void check_scan(View& view, const Model& model, std::mt19937& random) {
  const std::string first = random_key(random);
  const std::string limit = random_key(random);
  const std::size_t most = 1 + random() % 8;
  std::vector<std::pair<std::string, std::string>> expected;
  for (auto next = model.lower_bound(first); next != model.end() && next->first < limit; ++next) {
    if (expected.size() < most) expected.emplace_back(*next);
  }
  decltype(expected) seen;
  ASSERT_OK(view.scan(first, limit, [&](std::string_view key, std::string_view value) {
    check_get(view, model, random_key(random));
    seen.emplace_back(key, value);
    return seen.size() < most;
  }));
  ASSERT_EQ(seen, expected);
}

// Yields the model with the transaction's changes.
Model change_at_random(Transaction& transaction, Model model, std::mt19937& random) {
  for (int step = 0; step < 8; ++step) {
    const std::string key = random_key(random);
    if (const auto choice = random() % 6; choice == 0) {
      transaction.put(key, model[key] = std::string(random() % 3, static_cast<char>(random())));
    } else if (choice == 1) {
      transaction.erase(key);
      model.erase(key);
    } else if (choice == 2) {
      check_get(transaction, model, key);
    } else {
      check_scan(transaction, model, random);
    }
  }
  return model;
}

TEST(RecordCache, TransactionsSeeAPlainMapThroughUndoAndCommits) {
  for (const std::uint64_t cache_bytes : {8 * kKiB, 64 * kKiB, 8 * kMiB}) {
    MemoryPool memory;
    OpenOptions options;
    options.cache_bytes = cache_bytes;
    const auto pool = must(Pool::open(memory.locations(), options, memory.environment()));
    std::mt19937 random(1);
    Model model;
    for (int round = 1; round <= 2000 && !HasFailure(); ++round) {
      if (round % 10 == 0) must(round % 500 == 0 ? pool->checkpoint() : pool->sync());
      Transaction transaction = must(pool->begin(Purpose::grow));
      Model changed = change_at_random(transaction, model, random);
      if (random() % 4 == 0) continue;
      transaction.commit();
      model = std::move(changed);
    }
  }
}

}  // namespace
}  // namespace rcfs::test
