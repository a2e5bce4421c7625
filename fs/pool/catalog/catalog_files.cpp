#include "rcfs/fs/pool/catalog/catalog_files.h"

#include <algorithm>

namespace rcfs {

std::string encode_catalog_image(const CatalogImage& image) {
  WireWriter writer;
  writer.number(image.small_files.size());
  for (const auto& [name, contents] : image.small_files) writer.text(name).text(contents);
  writer.number(image.tables.size());
  for (const auto& [name, record] : image.tables) record.write_to(writer.text(name));
  return writer.take();
}

Result<CatalogImage> decode_catalog_image(std::string_view bytes) {
  WireReader reader(bytes);
  CatalogImage image;
  for (std::size_t left = reader.count(); left > 0 && reader.ok(); --left) {
    const std::string_view name = reader.text();
    reader.require(image.small_files.emplace(name, reader.text()).second);
  }
  for (std::size_t left = reader.count(); left > 0 && reader.ok(); --left) {
    const std::string name(reader.text());
    const auto [table, is_new] = image.tables.emplace(name, StripeRecord::read_from(reader));
    reader.require(is_new && table->second.holds_catalog() && !image.small_files.contains(name));
  }
  RCFS_TRY(reader.finish("checkpoint"));
  return image;
}

CatalogFiles::CatalogFiles(StripeStore& store, const CatalogImage& image) : store_(store) {
  for (const auto& [name, contents] : image.small_files) create(name)->contents_ = contents;
  for (const auto& [name, record] : image.tables) {
    const std::shared_ptr<File> file = create(name);
    file->stripe_ = std::make_shared<StripeRecord>(record);
    file->in_checkpoint_ = true;
    table_bytes_ += record.length;
    checkpointed_bytes_ += record.length;
  }
}

std::shared_ptr<CatalogFiles::File> CatalogFiles::create(const std::string& name) {
  remove(name);
  const std::scoped_lock lock(mutex_);
  return files_[name] = std::make_shared<File>();
}

std::shared_ptr<CatalogFiles::File> CatalogFiles::find(const std::string& name) const {
  const std::scoped_lock lock(mutex_);
  const auto found = files_.find(name);
  return found == files_.end() ? nullptr : found->second;
}

std::vector<std::string> CatalogFiles::names() const {
  const std::scoped_lock lock(mutex_);
  std::vector<std::string> names;
  names.reserve(files_.size());
  for (const auto& [name, file] : files_) names.push_back(name);
  return names;
}

bool CatalogFiles::remove(const std::string& name) {
  std::unique_lock lock(mutex_);
  const auto entry = files_.extract(name);
  if (entry.empty()) return false;
  const std::shared_ptr<const StripeRecord> stripe = entry.mapped()->stripe_;
  if (stripe == nullptr) return true;
  table_bytes_ -= stripe->length;
  if (entry.mapped()->in_checkpoint_) {
    obsolete_.push_back(std::make_shared<StripeRecord>(*stripe));
    ++changes_;
  } else {
    fresh_bytes_ -= stripe->length;
    lock.unlock();
    if (writable_) store_.remove(objects_of(*stripe));
  }
  return true;
}

bool CatalogFiles::rename(const std::string& from, const std::string& to) {
  if (find(from) == nullptr) return false;
  if (from != to) remove(to);
  const std::scoped_lock lock(mutex_);
  auto entry = files_.extract(from);
  if (entry.empty()) return false;
  entry.key() = to;
  files_.insert(std::move(entry));
  return true;
}

void CatalogFiles::append(File& file, std::string_view bytes) {
  const std::scoped_lock lock(mutex_);
  RCFS_CHECK(file.stripe_ == nullptr);
  file.contents_ += bytes;
}

std::uint64_t CatalogFiles::size(const File& file) const {
  const std::scoped_lock lock(mutex_);
  return file.stripe_ != nullptr ? file.stripe_->length : file.contents_.size();
}

Result<std::size_t> CatalogFiles::read(const File& file, std::uint64_t offset, MutableBytes into) const {
  std::unique_lock lock(mutex_);
  const std::shared_ptr<const StripeRecord> stripe = file.stripe_;
  const std::uint64_t size = stripe != nullptr ? stripe->length : file.contents_.size();
  const std::size_t length = std::min(into.size(), subtract_or_zero(size, offset));
  if (length == 0) return 0;
  if (stripe == nullptr) {
    copy_bytes(as_bytes(file.contents_).subspan(offset, length), into.data());
    return length;
  }
  lock.unlock();
  std::byte* next = into.data();
  const std::vector<Buffer> parts = RCFS_TRY(store_.read(*stripe, PayloadOffset(offset), length));
  for (const Buffer& part : parts) next = copy_bytes(part.bytes(), next);
  return length;
}

Status CatalogFiles::store(File& file) {
  {
    const std::scoped_lock lock(mutex_);
    if (file.stripe_ != nullptr) return {};
  }
  if (!writable_) return fail(std::errc::read_only_file_system, "the pool is read-only");
  const std::shared_lock storing(storing_);
  // A finished table does not change, and one thread at a time stores it.
  auto stripe = std::make_shared<StripeRecord>(RCFS_TRY(store_.write_mirrored(as_bytes(file.contents_))));
  const std::scoped_lock lock(mutex_);
  table_bytes_ += stripe->length;
  fresh_bytes_ += stripe->length;
  file.stripe_ = std::move(stripe);
  std::string().swap(file.contents_);
  return {};
}

Result<StripeRecord> CatalogFiles::keep_for_checkpoint(const std::string& name) {
  const std::shared_ptr<File> file = find(name);
  if (file == nullptr) return fail(std::errc::bad_message, "the catalog lacks its table {}", name);
  RCFS_TRY(store(*file));
  const std::scoped_lock lock(mutex_);
  if (!std::exchange(file->in_checkpoint_, true)) {
    fresh_bytes_ -= file->stripe_->length;
    checkpointed_bytes_ += file->stripe_->length;
  }
  return *file->stripe_;
}

std::vector<StripeRecord> CatalogFiles::take_obsolete() {
  const std::scoped_lock lock(mutex_);
  std::vector<StripeRecord> unread;
  std::erase_if(obsolete_, [&](const std::shared_ptr<const StripeRecord>& table) {
    if (table.use_count() > 1) return false;
    checkpointed_bytes_ -= table->length;
    unread.push_back(*table);
    return true;
  });
  if (!obsolete_.empty()) ++changes_;
  return unread;
}

std::vector<StripeRecord> CatalogFiles::obsolete() const {
  const std::scoped_lock lock(mutex_);
  std::vector<StripeRecord> records;
  records.reserve(obsolete_.size());
  for (const auto& table : obsolete_) records.push_back(*table);
  return records;
}

std::vector<StripeRecord> CatalogFiles::stripes() const {
  const std::scoped_lock lock(mutex_);
  std::vector<StripeRecord> records;
  for (const auto& [name, file] : files_) {
    if (file->stripe_ != nullptr) records.push_back(*file->stripe_);
  }
  return records;
}

std::optional<StripeRecord> CatalogFiles::stripe_of(Version version) const {
  const std::scoped_lock lock(mutex_);
  for (const auto& [name, file] : files_) {
    if (file->stripe_ != nullptr && file->stripe_->version == version) return *file->stripe_;
  }
  return std::nullopt;
}

void CatalogFiles::update_stripe(const StripeRecord& record) {
  const std::scoped_lock lock(mutex_);
  for (const auto& [name, file] : files_) {
    if (file->stripe_ != nullptr && file->stripe_->version == record.version) {
      file->stripe_ = std::make_shared<StripeRecord>(record);
      ++changes_;
    }
  }
}

bool CatalogFiles::replace_stripe(Version before, const StripeRecord& after) {
  const std::scoped_lock lock(mutex_);
  for (const auto& [name, file] : files_) {
    if (file->stripe_ == nullptr || file->stripe_->version != before) continue;
    // The old stripe counts among the checkpoint's from now on, and the new one as fresh.
    (std::exchange(file->in_checkpoint_, false) ? fresh_bytes_ : checkpointed_bytes_) += after.length;
    obsolete_.push_back(std::exchange(file->stripe_, std::make_shared<StripeRecord>(after)));
    ++changes_;
    return true;
  }
  return false;
}

}  // namespace rcfs
