pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET GLOBAL libxxhash)

rcfs_layer(rcfs_base buffer.cpp error.cpp hash.cpp log.cpp quantity.cpp spinner.cpp text.cpp thread_pool.cpp wire.cpp)
if(NOT RCFS_CODEC_ONLY)
  target_sources(rcfs_base PRIVATE spawn.cpp)  # needs glibc 2.34
endif()
target_link_libraries(rcfs_base PUBLIC fmt::fmt Threads::Threads PRIVATE PkgConfig::xxhash)

# Some builds of xxHash pick their vector unit at run time, through separate entry points.
include(CheckLibraryExists)
check_library_exists(xxhash XXH3_64bits_withSeed_dispatch "${xxhash_LIBDIR}" RCFS_XXHASH_DISPATCH)
if(RCFS_XXHASH_DISPATCH)
  set_source_files_properties(hash.cpp PROPERTIES COMPILE_DEFINITIONS RCFS_XXHASH_DISPATCH)
endif()
