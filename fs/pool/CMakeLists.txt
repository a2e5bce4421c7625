find_package(RocksDB REQUIRED)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
rcfs_layer(rcfs_pool ${sources})
target_link_libraries(rcfs_pool PUBLIC rcfs_backends rcfs_codec PRIVATE RocksDB::rocksdb-shared PkgConfig::xxhash)

# Some builds of xxHash pick their vector unit at run time, through separate entry points.
include(CheckLibraryExists)
check_library_exists(xxhash XXH3_64bits_withSeed_dispatch "${xxhash_LIBDIR}" RCFS_XXHASH_DISPATCH)
if(RCFS_XXHASH_DISPATCH)
  set_source_files_properties(hash.cpp PROPERTIES COMPILE_DEFINITIONS RCFS_XXHASH_DISPATCH)
endif()
