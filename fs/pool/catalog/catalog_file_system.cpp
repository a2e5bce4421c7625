#include "rcfs/fs/pool/catalog/catalog_file_system.h"

#include <rocksdb/file_system.h>

namespace rcfs {
namespace {

using rocksdb::FileOptions;
using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;
using rocksdb::Slice;
using FilePointer = std::shared_ptr<CatalogFiles::File>;

std::string name_in(const std::string& path) { return path.substr(path.rfind('/') + 1); }

IOStatus found_if(bool found) { return found ? IOStatus::OK() : IOStatus::NotFound(); }

class RandomAccessFile : public rocksdb::FSRandomAccessFile {
 public:
  RandomAccessFile(CatalogFiles& files, FilePointer file) : files_(files), file_(std::move(file)) {}

  IOStatus Read(std::uint64_t offset, std::size_t size, const IOOptions&, Slice* result, char* scratch,
                IODebugContext*) const override {
    const Result<std::size_t> length =
        files_.read(*file_, offset, std::as_writable_bytes(std::span(scratch, size)));
    *result = Slice(scratch, length.value_or(0));
    return length ? IOStatus::OK() : IOStatus::IOError(describe(length.error()));
  }

 private:
  CatalogFiles& files_;
  FilePointer file_;
};

class SequentialFile : public rocksdb::FSSequentialFile {
 public:
  SequentialFile(CatalogFiles& files, FilePointer file) : file_(files, std::move(file)) {}

  IOStatus Read(std::size_t size, const IOOptions& options, Slice* result, char* scratch,
                IODebugContext* debug) override {
    IOStatus status = file_.Read(position_, size, options, result, scratch, debug);
    position_ += result->size();
    return status;
  }

  IOStatus Skip(std::uint64_t size) override {
    position_ += size;
    return IOStatus::OK();
  }

 private:
  RandomAccessFile file_;
  std::uint64_t position_ = 0;
};

class WritableFile : public rocksdb::FSWritableFile {
 public:
  WritableFile(CatalogFiles& files, const std::string& name)
      : files_(files), file_(files.create(name)), is_table_(name.ends_with(".sst")) {}

  using FSWritableFile::Append;
  IOStatus Append(const Slice& bytes, const IOOptions&, IODebugContext*) override {
    files_.append(*file_, bytes.ToStringView());
    return IOStatus::OK();
  }

  IOStatus Truncate(std::uint64_t size, const IOOptions&, IODebugContext*) override {
    return size == files_.size(*file_) ? IOStatus::OK() : IOStatus::NotSupported("truncating a catalog file");
  }

  // A table that is given up is closed without a sync, and is not worth storing.
  IOStatus Close(const IOOptions&, IODebugContext*) override {
    // The checkpoint that needs the table tries again, and reports the error.
    if (is_table_ && std::exchange(synced_, false)) std::ignore = files_.store(*file_);
    return IOStatus::OK();
  }

  IOStatus Flush(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }

  IOStatus Sync(const IOOptions&, IODebugContext*) override {
    synced_ = true;
    return IOStatus::OK();
  }

  std::uint64_t GetFileSize(const IOOptions&, IODebugContext*) override { return files_.size(*file_); }

 private:
  CatalogFiles& files_;
  FilePointer file_;
  bool is_table_;
  bool synced_ = false;
};

class Directory : public rocksdb::FSDirectory {
 public:
  IOStatus Fsync(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
  IOStatus Close(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
};

class FileSystem : public rocksdb::FileSystem {
 public:
  explicit FileSystem(CatalogFiles& files) : files_(files) {}

  [[nodiscard]] const char* Name() const override { return "rcfs"; }

  IOStatus NewSequentialFile(const std::string& path, const FileOptions&,
                             std::unique_ptr<rocksdb::FSSequentialFile>* result, IODebugContext*) override {
    return open<SequentialFile>(path, *result);
  }

  IOStatus NewRandomAccessFile(const std::string& path, const FileOptions&,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* result,
                               IODebugContext*) override {
    return open<RandomAccessFile>(path, *result);
  }

  IOStatus NewWritableFile(const std::string& path, const FileOptions&,
                           std::unique_ptr<rocksdb::FSWritableFile>* result, IODebugContext*) override {
    // Nothing reads the copy of its options, and checking it is most of the time that an open takes.
    if (name_in(path).starts_with("OPTIONS")) return IOStatus::NotSupported("an options file");
    *result = std::make_unique<WritableFile>(files_, name_in(path));
    return IOStatus::OK();
  }

  IOStatus NewDirectory(const std::string&, const IOOptions&, std::unique_ptr<rocksdb::FSDirectory>* result,
                        IODebugContext*) override {
    *result = std::make_unique<Directory>();
    return IOStatus::OK();
  }

  IOStatus FileExists(const std::string& path, const IOOptions&, IODebugContext*) override {
    return found_if(files_.find(name_in(path)) != nullptr);
  }

  IOStatus GetChildren(const std::string&, const IOOptions&, std::vector<std::string>* result,
                       IODebugContext*) override {
    *result = files_.names();
    return IOStatus::OK();
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions&, IODebugContext*) override {
    return found_if(files_.remove(name_in(path)));
  }

  IOStatus RenameFile(const std::string& from, const std::string& to, const IOOptions&,
                      IODebugContext*) override {
    return found_if(files_.rename(name_in(from), name_in(to)));
  }

  IOStatus GetFileSize(const std::string& path, const IOOptions&, std::uint64_t* size,
                       IODebugContext*) override {
    const FilePointer file = files_.find(name_in(path));
    *size = file != nullptr ? files_.size(*file) : 0;
    return found_if(file != nullptr);
  }

  IOStatus GetFileModificationTime(const std::string&, const IOOptions&, std::uint64_t*,
                                   IODebugContext*) override {
    return IOStatus::NotSupported();
  }

  IOStatus GetAbsolutePath(const std::string& path, const IOOptions&, std::string* result,
                           IODebugContext*) override {
    *result = path;
    return IOStatus::OK();
  }

  IOStatus IsDirectory(const std::string& path, const IOOptions&, bool* result, IODebugContext*) override {
    *result = files_.find(name_in(path)) == nullptr;
    return IOStatus::OK();
  }

  IOStatus GetTestDirectory(const IOOptions&, std::string*, IODebugContext*) override {
    return IOStatus::NotSupported();
  }

  // The one directory always exists, and the members' locks keep other writers out.
  IOStatus CreateDir(const std::string&, const IOOptions&, IODebugContext*) override {
    return IOStatus::OK();
  }
  IOStatus CreateDirIfMissing(const std::string&, const IOOptions&, IODebugContext*) override {
    return IOStatus::OK();
  }
  IOStatus DeleteDir(const std::string&, const IOOptions&, IODebugContext*) override {
    return IOStatus::OK();
  }
  IOStatus LockFile(const std::string&, const IOOptions&, rocksdb::FileLock** lock,
                    IODebugContext*) override {
    *lock = &lock_;
    return IOStatus::OK();
  }
  IOStatus UnlockFile(rocksdb::FileLock*, const IOOptions&, IODebugContext*) override {
    return IOStatus::OK();
  }

 private:
  template <typename Opened, typename Interface>
  IOStatus open(const std::string& path, std::unique_ptr<Interface>& result) {
    FilePointer file = files_.find(name_in(path));
    if (file == nullptr) return IOStatus::PathNotFound(path);
    result = std::make_unique<Opened>(files_, std::move(file));
    return IOStatus::OK();
  }

  CatalogFiles& files_;
  rocksdb::FileLock lock_;
};

}  // namespace

std::shared_ptr<rocksdb::FileSystem> make_catalog_file_system(CatalogFiles& files) {
  return std::make_shared<FileSystem>(files);
}

}  // namespace rcfs
