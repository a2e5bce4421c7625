#include "rcfs/fs/pool/catalog/catalog.h"

#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/env.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/table.h>
#include <rocksdb/utilities/table_properties_collectors.h>

#include "rcfs/base/log.h"
#include "rcfs/fs/pool/catalog/catalog_file_system.h"

namespace rcfs {
namespace {

Status checked(const rocksdb::Status& status) {
  if (status.ok()) return {};
  return fail(std::errc::io_error, "the catalog failed: {}", status.ToString());
}

class SilentLogger : public rocksdb::Logger {
 public:
  SilentLogger() : Logger(rocksdb::InfoLogLevel::HEADER_LEVEL) {}
  void LogHeader(const char*, va_list) override {}
  void Logv(const char*, va_list) override {}
  void Logv(rocksdb::InfoLogLevel, const char*, va_list) override {}
};

// RocksDB would refuse all writes after one table could not be read. A compaction that fails changes nothing,
// and is tried again a second later.
class CompactionPardon : public rocksdb::EventListener {
 public:
  void OnBackgroundError(rocksdb::BackgroundErrorReason reason, rocksdb::Status* error) override {
    if (reason != rocksdb::BackgroundErrorReason::kCompaction) return;
    if (++failures_ == 1) log_event(Severity::error, "the catalog cannot be compacted: " + error->ToString());
    *error = rocksdb::Status::OK();
  }

  [[nodiscard]] std::uint64_t failures() const { return failures_; }

 private:
  std::atomic<std::uint64_t> failures_ = 0;
};

rocksdb::BlockBasedTableOptions table_options(const Catalog::Settings& settings) {
  rocksdb::BlockBasedTableOptions table;
  // Pinned, so that a newer library does not strand an older one.
  table.format_version = 5;
  table.checksum = rocksdb::kXXH3;
  table.block_size = 16 * kKiB;
  table.block_cache = rocksdb::NewLRUCache(settings.cache_bytes, /*num_shard_bits=*/1);
  table.cache_index_and_filter_blocks = true;
  table.pin_l0_filter_and_index_blocks_in_cache = true;
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  return table;
}

rocksdb::Options database_options(const Catalog::Settings& settings) {
  rocksdb::Options options;
  options.info_log = std::make_shared<SilentLogger>();
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  options.fail_if_options_file_error = false;
  options.avoid_flush_during_shutdown = true;

  // Opening must not take longer as the catalog grows.
  options.max_open_files = 1024;
  options.max_file_opening_threads = 1;
  options.skip_stats_update_on_db_open = true;
  options.max_manifest_file_size = 256 * kKiB;  // each checkpoint holds the manifest whole

  // One flush at a time: RocksDB 7 mishandles the failure of one among several.
  options.max_background_jobs = 2;
  options.write_buffer_size = 16 * kMiB;
  options.memtable_whole_key_filtering = true;
  options.memtable_prefix_bloom_size_ratio = 0.02;

  options.disable_auto_compactions = !settings.writable;
  // Writers are slowed while compactions lag, but never stopped: one that cannot succeed would hang them.
  options.level0_stop_writes_trigger = std::numeric_limits<int>::max() / 2;
  options.hard_pending_compaction_bytes_limit = 0;
  options.level_compaction_dynamic_level_bytes = true;
  options.target_file_size_base = settings.table_bytes;
  options.max_bytes_for_level_base = 4 * settings.table_bytes;
  options.compaction_readahead_size = 1 * kMiB;  // nothing below reads ahead
  options.ttl = 0;                               // an idle pool leaves its disks alone
  options.compression = rocksdb::kLZ4Compression;
  // Scans step over erased keys, so tables that are thick with them are compacted early.
  options.table_properties_collector_factories.push_back(
      rocksdb::NewCompactOnDeletionCollectorFactory(/*sliding_window_size=*/8192, /*deletion_trigger=*/4096));
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table_options(settings)));
  return options;
}

}  // namespace

struct Catalog::Engine {
  std::shared_ptr<CompactionPardon> pardon = std::make_shared<CompactionPardon>();
  std::unique_ptr<rocksdb::Env> environment;
  std::unique_ptr<rocksdb::DB> database;
};

struct Catalog::Cursor::State {
  std::string limit;
  rocksdb::Slice limit_slice;  // the iterator points at it
  std::unique_ptr<rocksdb::Iterator> iterator;
};

Catalog::Cursor::Cursor(std::unique_ptr<State> state) : state_(std::move(state)) {}
Catalog::Cursor::~Cursor() = default;
bool Catalog::Cursor::valid() const { return state_->iterator->Valid(); }
std::string_view Catalog::Cursor::key() const { return state_->iterator->key().ToStringView(); }
std::string_view Catalog::Cursor::value() const { return state_->iterator->value().ToStringView(); }
void Catalog::Cursor::next() { state_->iterator->Next(); }
Status Catalog::Cursor::status() const { return checked(state_->iterator->status()); }

Result<std::unique_ptr<Catalog>> Catalog::open(CatalogFiles& files, const Settings& settings) {
  auto engine = std::make_unique<Engine>();
  engine->environment = rocksdb::NewCompositeEnv(make_catalog_file_system(files));
  rocksdb::Options options = database_options(settings);
  options.env = engine->environment.get();
  options.listeners.push_back(engine->pardon);
  options.create_if_missing = files.names().empty();
  rocksdb::DB* database = nullptr;
  RCFS_TRY(checked(rocksdb::DB::Open(options, "/catalog", &database)));
  engine->database.reset(database);
  std::unique_ptr<Catalog> catalog(new Catalog(files, settings, std::move(engine)));
  if (settings.compact_in_step) catalog->finish_compactions();
  return catalog;
}

Catalog::Catalog(CatalogFiles& files, const Settings& settings, std::unique_ptr<Engine> engine)
    : files_(files), settings_(settings), engine_(std::move(engine)) {}

Catalog::~Catalog() = default;

Result<std::optional<std::string>> Catalog::get(std::string_view key) {
  std::string value;
  const rocksdb::Status status = engine_->database->Get({}, key, &value);
  if (status.IsNotFound()) return std::nullopt;
  RCFS_TRY(checked(status));
  return value;
}

Catalog::Cursor Catalog::seek(std::string_view first, std::string_view limit) {
  auto state = std::make_unique<Cursor::State>();
  state->limit = limit;
  state->limit_slice = state->limit;
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &state->limit_slice;
  state->iterator.reset(engine_->database->NewIterator(options));
  state->iterator->Seek(first);
  return Cursor(std::move(state));
}

Status Catalog::apply(const Changes& changes) {
  if (changes.empty()) return {};
  rocksdb::WriteBatch batch;
  for (const auto& [key, value] : changes)
    RCFS_TRY(checked(value ? batch.Put(key, *value) : batch.Delete(key)));
  rocksdb::WriteOptions options;
  options.disableWAL = true;
  return checked(engine_->database->Write(options, &batch));
}

Status Catalog::flush() {
  // Otherwise the flush and the compaction that it starts race to remove the tables that are given up.
  const std::shared_ptr<void> hold = settings_.compact_in_step ? hold_tables() : nullptr;
  rocksdb::FlushOptions options;
  options.allow_write_stall = true;
  RCFS_TRY(checked(engine_->database->Flush(options)));
  if (settings_.compact_in_step) finish_compactions();
  return {};
}

// Pausing waits for the work that has been scheduled, and continuing schedules what that work called for.
void Catalog::finish_compactions() {
  constexpr int kMostRounds = 64;
  rocksdb::DB& database = *engine_->database;
  std::uint64_t pending = settings_.writable ? 1 : 0;
  const std::uint64_t failures = engine_->pardon->failures();
  for (int round = 0; pending != 0 && round < kMostRounds && engine_->pardon->failures() == failures;
       ++round) {
    RCFS_CHECK(database.PauseBackgroundWork().ok());
    RCFS_CHECK(database.GetIntProperty(rocksdb::DB::Properties::kCompactionPending, &pending));
    RCFS_CHECK(database.ContinueBackgroundWork().ok());
  }
}

bool Catalog::squeeze() {
  // In a larger one the old versions are a small share, and rewriting it all would take too long.
  constexpr std::uint64_t kLargestSqueezed = 16 * kMiB;
  rocksdb::DB& database = *engine_->database;
  std::string newest;
  if (files_.table_bytes() > kLargestSqueezed || engine_->pardon->failures() > 0 ||
      !database.GetProperty("rocksdb.num-files-at-level0", &newest) || std::stoul(newest) < 2)
    return false;
  const std::shared_ptr<void> hold = hold_tables();
  rocksdb::CompactRangeOptions options;
  options.allow_write_stall = true;  // or it waits for other compactions, which may never succeed
  return database.CompactRange(options, nullptr, nullptr).ok();
}

void Catalog::stop_compacting() { RCFS_CHECK(engine_->database->PauseBackgroundWork().ok()); }

std::shared_ptr<void> Catalog::hold_tables() {
  rocksdb::DB* database = engine_->database.get();
  RCFS_CHECK(database->DisableFileDeletions().ok());
  return {nullptr, [database](void*) { RCFS_CHECK(database->EnableFileDeletions(/*force=*/false).ok()); }};
}

Result<CatalogImage> Catalog::capture() {
  const std::shared_ptr<void> hold = hold_tables();
  std::vector<std::string> paths;
  std::uint64_t manifest_size = 0;
  RCFS_TRY(checked(engine_->database->GetLiveFiles(paths, &manifest_size, /*flush_memtable=*/false)));
  CatalogImage image;
  for (const std::string& path : paths) {
    const std::string name = path.substr(1);
    if (name.ends_with(".sst")) image.tables.emplace(name, RCFS_TRY(files_.keep_for_checkpoint(name)));
    if (!name.starts_with("MANIFEST")) continue;
    // The manifest and CURRENT may both have moved on since the list was made.
    std::string manifest(manifest_size, '\0');
    const std::shared_ptr<CatalogFiles::File> file = files_.find(name);
    RCFS_CHECK(file != nullptr);
    RCFS_CHECK(files_.read(*file, 0, std::as_writable_bytes(std::span(manifest))) == manifest_size);
    image.small_files.emplace(name, std::move(manifest));
    image.small_files.emplace("CURRENT", name + "\n");
  }
  RCFS_CHECK(image.small_files.size() == 2);
  return image;
}

}  // namespace rcfs
