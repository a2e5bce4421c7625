find_package(RocksDB REQUIRED)

rcfs_test(tree_test LABEL unit
  SOURCES check_test.cpp cleaner_test.cpp concurrency_test.cpp files_test.cpp listing_test.cpp model_test.cpp
          names_test.cpp records_test.cpp recovery_test.cpp tree_fixture.cpp xattrs_test.cpp
  LIBRARIES rcfs_tree rcfs_memory_pool RocksDB::rocksdb-shared)
