// The catalog: one RocksDB column family with no log of its own. Only a checkpoint makes it durable.
#pragma once

#include <memory>

#include "rcfs/fs/pool/catalog/catalog_files.h"
#include "rcfs/fs/pool/catalog/changes.h"

namespace rcfs {

// Thread-safe. Its failures are all `io_error`.
class Catalog {
 public:
  struct Settings {
    bool writable = false;
    // Compactions end before `open` and `flush` return, so that they never run beside the caller.
    bool compact_in_step = false;
    std::uint64_t cache_bytes = 0;
    std::uint64_t table_bytes = 0;
  };

  // The keys of a range in order. `key` and `value` last until `next`.
  class Cursor {
   public:
    struct State;
    explicit Cursor(std::unique_ptr<State> state);
    ~Cursor();

    [[nodiscard]] bool valid() const;
    [[nodiscard]] std::string_view key() const;
    [[nodiscard]] std::string_view value() const;
    void next();
    // Tells the end of the range from a failure.
    [[nodiscard]] Status status() const;

   private:
    std::unique_ptr<State> state_;
  };

  // `files` must outlive it. An empty catalog is made only if there are no files at all.
  static Result<std::unique_ptr<Catalog>> open(CatalogFiles& files, const Settings& settings);
  ~Catalog();

  Result<std::optional<std::string>> get(std::string_view key);
  Cursor seek(std::string_view first, std::string_view limit);
  Status apply(const Changes& changes);

  // Puts all that was applied into tables.
  Status flush();
  // Merges the tables of a small catalog that has several new ones, which drops the old versions of its
  // records. False if it did not.
  bool squeeze();
  // Waits for compactions, and lets no more start.
  void stop_compacting();
  // The files as they are now, with every table stored on the members.
  Result<CatalogImage> capture();

  // No table is removed while the result lives.
  [[nodiscard]] std::shared_ptr<void> hold_tables();

 private:
  struct Engine;
  Catalog(CatalogFiles& files, const Settings& settings, std::unique_ptr<Engine> engine);
  void finish_compactions();

  CatalogFiles& files_;
  Settings settings_;
  std::unique_ptr<Engine> engine_;
};

}  // namespace rcfs
