// The catalog's files. Tables are mirror stripes; the few others live in memory and go into each checkpoint.
#pragma once

#include <map>
#include <mutex>
#include <shared_mutex>

#include "rcfs/fs/pool/stripes/stripe_store.h"

namespace rcfs {

// What a checkpoint stripe holds.
struct CatalogImage {
  std::map<std::string, std::string> small_files;
  std::map<std::string, StripeRecord> tables;
};

std::string encode_catalog_image(const CatalogImage& image);
Result<CatalogImage> decode_catalog_image(std::string_view bytes);

// Thread-safe. Writes never fail: a table that the members cannot take stays in memory, and fails the
// checkpoint that needs it, which can be tried again. RocksDB would take a failed write as final.
class CatalogFiles {
 public:
  // Stays readable after it is removed or renamed.
  class File {
    friend class CatalogFiles;
    std::string contents_;  // until it is a stripe
    std::shared_ptr<const StripeRecord> stripe_;
    bool in_checkpoint_ = false;
  };

  CatalogFiles(StripeStore& store, const CatalogImage& image);

  // Until this is set, tables stay in memory and no member is written.
  void set_writable(bool writable) { writable_ = writable; }

  std::shared_ptr<File> create(const std::string& name);
  [[nodiscard]] std::shared_ptr<File> find(const std::string& name) const;
  [[nodiscard]] std::vector<std::string> names() const;
  bool remove(const std::string& name);
  bool rename(const std::string& from, const std::string& to);

  void append(File& file, std::string_view bytes);
  [[nodiscard]] std::uint64_t size(const File& file) const;
  // Short only at the file's end.
  Result<std::size_t> read(const File& file, std::uint64_t offset, MutableBytes into) const;
  // Turns a finished table into a stripe, if it is not one yet.
  Status store(File& file);
  // Returns once the tables that were being stored are among `stripes`, or have failed.
  void await_stores() { const std::unique_lock lock(storing_); }

  // The stripe of a table, which from now on is freed only through `take_obsolete`.
  Result<StripeRecord> keep_for_checkpoint(const std::string& name);
  // The stripes that tables have given up, that a checkpoint may name and nobody reads. Free them once a
  // later checkpoint is durable.
  std::vector<StripeRecord> take_obsolete();
  [[nodiscard]] std::vector<StripeRecord> obsolete() const;

  // The stripes of the tables that exist, and a way to note that one has new holders.
  [[nodiscard]] std::vector<StripeRecord> stripes() const;
  [[nodiscard]] std::optional<StripeRecord> stripe_of(Version version) const;
  void update_stripe(const StripeRecord& record);
  // Gives a table another stripe with the same bytes. False if it has been removed.
  bool replace_stripe(Version before, const StripeRecord& after);

  [[nodiscard]] std::uint64_t table_bytes() const { return table_bytes_; }
  // Of the tables that a checkpoint names, obsolete or not, and of those that were stored since.
  [[nodiscard]] std::uint64_t checkpointed_bytes() const { return checkpointed_bytes_; }
  [[nodiscard]] std::uint64_t fresh_bytes() const { return fresh_bytes_; }
  // Counts the changes that only a checkpoint makes durable.
  [[nodiscard]] std::uint64_t changes() const { return changes_; }

 private:
  StripeStore& store_;
  std::shared_mutex storing_;
  std::atomic<bool> writable_ = false;
  std::atomic<std::uint64_t> table_bytes_ = 0;
  std::atomic<std::uint64_t> checkpointed_bytes_ = 0;
  std::atomic<std::uint64_t> fresh_bytes_ = 0;
  std::atomic<std::uint64_t> changes_ = 0;

  mutable std::mutex mutex_;  // guards the files' fields too; never held across I/O
  std::map<std::string, std::shared_ptr<File>> files_;
  std::vector<std::shared_ptr<const StripeRecord>> obsolete_;  // shared only with reads in progress
};

}  // namespace rcfs
