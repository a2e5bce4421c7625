#pragma once

#include <memory>

#include "rcfs/fs/pool/catalog/catalog_files.h"

namespace rocksdb {
class FileSystem;
}

namespace rcfs {

// Presents `files`, which must outlive it, to RocksDB as one directory.
std::shared_ptr<rocksdb::FileSystem> make_catalog_file_system(CatalogFiles& files);

}  // namespace rcfs
