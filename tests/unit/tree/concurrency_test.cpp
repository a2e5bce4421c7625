#include <future>
#include <random>
#include <thread>

#include "tree_fixture.h"

namespace rcfs::test {
namespace {

constexpr std::uint64_t kPiece = 32 * kKiB;

class Concurrency : public TreeFixture {
 protected:
  Concurrency() : TreeFixture({.threads = true}) {}

  // Overwrites a file of its own, and reads each piece back.
  void overwrite_at_random(std::uint64_t seed, std::uint64_t size) {
    std::string bytes = random_bytes(seed, size);
    const InodeId file = make_file(std::to_string(seed), bytes);
    std::mt19937_64 random(seed);
    for (std::uint64_t written = 0; written < 4 * size; written += kPiece) {
      const std::uint64_t offset = random() % (size - kPiece);
      bytes.replace(offset, kPiece, random_bytes(random(), kPiece));
      write(file, offset, bytes.substr(offset, kPiece));
      const std::uint64_t from = random() % size;
      ASSERT_TRUE(read(file, from, kPiece) == bytes.substr(from, kPiece));
      if (random() % 100 == 0) must(tree->sync());
    }
    ASSERT_TRUE(contents(file) == bytes);
  }

  // Replaces one name over and over. Whatever file it leads to must be whole for as long as it is held.
  void replace_and_read(InodeId directory, const std::string& own_name) {
    for (int round = 0; round < 300; ++round) {
      const InodeId fresh = make_file(own_name, "", directory);
      write(fresh, 0, random_bytes(fresh.value, 5000));
      ASSERT_OK(tree->rename(directory, own_name, directory, "current"));
      const InodeId current = must(tree->lookup(directory, "current")).id;
      ASSERT_EQ(contents(current), random_bytes(current.value, 5000));
      tree->forget(current, 1);
    }
  }
};

TEST_F(Concurrency, WritersCleanersAndCheckDoNotDisturbEachOther) {
  const std::uint64_t size = tree->statfs().capacity / 4;
  const InodeId directory = make_directory("directory");
  std::vector<std::future<void>> workers;
  for (const std::uint64_t seed : {1U, 2U, 3U}) {
    workers.push_back(std::async(std::launch::async, [&, seed] { overwrite_at_random(seed, size); }));
  }
  for (const char* name : {"first", "second"}) {
    workers.push_back(std::async(std::launch::async, [&, name] { replace_and_read(directory, name); }));
  }
  for (std::future<void>& worker : workers) {
    do {
      EXPECT_EQ(must(tree->check()).problems, std::vector<std::string>());
      EXPECT_OK(tree->maintain());
    } while (worker.wait_for(std::chrono::milliseconds(10)) != std::future_status::ready);
    worker.get();
  }
  EXPECT_GT(tree->write_counts().moved, 0U);
  EXPECT_EQ(live_bytes(), 3 * size + 5000);
}

TEST_F(Concurrency, TheTreesOwnThreadCleans) {
  const std::uint64_t stripe = pool->stripe_capacity();
  const InodeId file = make_file("file", random_bytes(1, 4 * stripe));
  ASSERT_OK(pool->checkpoint());
  for (FileOffset at; at.value < 4 * stripe; at += stripe) {
    ASSERT_OK(tree->fallocate(file, FallocateMode::punch, at, stripe - 1));
  }
  for (int waits = 0; waits < 6000 && tree->write_counts().moved < 4; ++waits) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  EXPECT_EQ(tree->write_counts().moved, 4U);
}

}  // namespace
}  // namespace rcfs::test
