// Programs that check their own files: git, SQLite and fio.
#include <fmt/core.h>

#include <csignal>

#include "rcfs/base/types.h"
#include "rcfs/tests/applications/workbench.h"

namespace rcfs::test {
namespace {

using Git = Workbench;

TEST_F(Git, ClonesCollectsAndChecks) {
  FileSet().add_small(scaled(150)).add("large", 2 * kMiB).write_to(pool.scratch() / "origin");
  shell(R"(
    git config --global user.name Tester
    git config --global user.email tester@example.org
    git config --global gc.auto 0
    cd origin
    git init -q -b main
    ln -s large link
    install /bin/true program
    for turn in 1 2 3 4 5; do seq "$turn" 2000 >text; git add .; git commit -qm "$turn"; done

    git clone -q "file://$PWD" "$POOL/clone"
    cd "$POOL/clone"
    git checkout -qb side HEAD~3
    git mv folder0001 moved
    git rm -qr folder0002
    git commit -qm side
    git merge -q --no-edit main
    git checkout -q main
    git clone -q . ../linked  # shares the objects by hard links
    git gc -q --prune=now
    git fsck --full --strict
  )");
  remount_degraded();
  shell(R"(
    for clone in "$POOL/clone" "$POOL/linked"; do
      git -C "$clone" fsck --full --strict
      diff -r --no-dereference -x .git origin "$clone"
      git -C "$clone" status --porcelain | diff /dev/null -
    done
    cd "$POOL/clone"
    git merge -q side
    git gc -q --prune=now
    git fsck --full --strict
  )");
}

// Each row takes the next number from a counter, and a hash of its own bytes.
class Sqlite : public Workbench {
 protected:
  static constexpr std::uint64_t kRowsPerRound = 10;

  // The two writers wait for each other after each round, so both have the database open throughout. One
  // reads it through a mapping. Neither folds the log into the database as it closes.
  void write_from_two_processes() {
    EXPECT_EQ(shell(R"(
      sqlite3 "$POOL/db" 'PRAGMA journal_mode = WAL;
        CREATE TABLE counter(next); INSERT INTO counter VALUES (0);
        CREATE TABLE item(number UNIQUE, writer, bytes, hash); CREATE INDEX by_hash ON item(hash);'
    )"),
              "wal\n");
    shell(fmt::format("rounds={} rows={}", rounds_, kRowsPerRound) + R"(
      statements() {
        set +x
        printf '%s\n' '.timeout 60000' '.dbconfig no_ckpt_on_close on' "PRAGMA mmap_size = $2;" \
          'PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 100;'
        for _ in $(seq "$rounds"); do
          for _ in $(seq "$rows"); do
            echo "BEGIN IMMEDIATE; UPDATE counter SET next = next + 1;
              INSERT INTO item SELECT next, '$1', randomblob(1 + next * 7919 % 20000), NULL FROM counter;
              UPDATE item SET hash = sha3(bytes) WHERE hash IS NULL; COMMIT;"
          done
          echo ".shell $3"
        done
      }
      mkfifo meeting reply
      statements one 0 'cp /dev/null meeting && cat reply' | sqlite3 -bail "$POOL/db" &
      first=$!
      statements two 1000000000 'cat meeting && cp /dev/null reply' | sqlite3 -bail "$POOL/db" &
      wait $!
      wait "$first"
      test -s "$POOL/db-wal"
    )");
  }

  void expect_every_row() {
    EXPECT_EQ(shell(R"(
      sqlite3 "$POOL/db" 'PRAGMA integrity_check;
        SELECT count(*), max(number), count(DISTINCT writer) FROM item WHERE hash = sha3(bytes);'
    )"),
              fmt::format("ok\n{0}|{0}|2\n", 2 * rounds_ * kRowsPerRound));
  }

 private:
  std::uint64_t rounds_ = scaled(8);
};

TEST_F(Sqlite, TakesTwoWritersInWalMode) {
  write_from_two_processes();
  remount_degraded();
  expect_every_row();
}

TEST_F(Sqlite, KeepsEveryCommitWhenTheDaemonIsKilled) {
  write_from_two_processes();
  pool.signal_daemon(SIGKILL);
  mount_degraded();
  expect_every_row();
}

struct FioJob {
  const char* name;
  const char* options;
};

class Fio : public Workbench, public ::testing::WithParamInterface<FioJob> {
 protected:
  // fio preallocates by default, and goes on with a mere remark if that fails.
  void fio(const std::string& phase) {
    const std::string said = shell(fmt::format(
        R"(fio --name=job --directory="$POOL" --size=$((8 * SCALE))m --rw=randwrite --verify=crc32c \
             --verify_fatal=1 --verify_state_save=0 --output-format=normal {} {} 2>&1)",
        GetParam().options, phase));
    EXPECT_TRUE(holds(said, {"err= 0", "READ:"}));
    EXPECT_FALSE(said.contains("fallocate")) << said;
  }
};

TEST_P(Fio, VerifiesRandomWrites) {
  fio("--do_verify=1");
  remount_degraded();
  fio("--verify_only");
}

INSTANTIATE_TEST_SUITE_P(Programs, Fio,
                         ::testing::Values(FioJob{"psync", "--ioengine=psync --bs=5k --fsync=256"},
                                           FioJob{"mmap", "--ioengine=mmap --bs=4k"},
                                           FioJob{"libaio",
                                                  "--ioengine=libaio --direct=1 --iodepth=16 --bs=16k"}),
                         [](const auto& test) { return test.param.name; });

}  // namespace
}  // namespace rcfs::test
