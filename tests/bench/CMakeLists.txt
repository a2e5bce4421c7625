find_package(benchmark REQUIRED)

add_executable(rcfs_codec_bench codec_bench.cpp)
target_link_libraries(rcfs_codec_bench PRIVATE rcfs_codec PkgConfig::ISAL benchmark::benchmark)

add_executable(rcfs_spare_bench spare_bench.cpp)
target_link_libraries(rcfs_spare_bench PRIVATE rcfs_pool rcfs_test_support)

add_executable(rcfs_delay_line delay_line.cpp)
target_link_libraries(rcfs_delay_line PRIVATE rcfs_base)

add_executable(rcfs_large_pool_bench large_pool_bench.cpp)
target_link_libraries(rcfs_large_pool_bench PRIVATE rcfs_hollow_pool)
add_test(NAME LargePool.BenchmarkRunsSmall COMMAND rcfs_large_pool_bench 0.1)
set_tests_properties(LargePool.BenchmarkRunsSmall PROPERTIES LABELS simulation TIMEOUT 600)
add_dependencies(unit_tests rcfs_large_pool_bench)
