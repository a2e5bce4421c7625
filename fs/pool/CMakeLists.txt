find_package(RocksDB REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
rcfs_layer(rcfs_pool ${sources})
target_link_libraries(rcfs_pool PUBLIC rcfs_backends rcfs_codec PRIVATE RocksDB::rocksdb-shared)
