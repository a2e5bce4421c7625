find_package(benchmark REQUIRED)

add_executable(rcfs_codec_bench codec_bench.cpp)
target_link_libraries(rcfs_codec_bench PRIVATE rcfs_codec PkgConfig::ISAL benchmark::benchmark)

add_executable(rcfs_spare_bench spare_bench.cpp)
target_link_libraries(rcfs_spare_bench PRIVATE rcfs_pool rcfs_test_support)
