rcfs_layer(rcfs_test_support loop_disk.cpp memory_backend.cpp process.cpp random_bytes.cpp scratch_directory.cpp)
target_link_libraries(rcfs_test_support PUBLIC rcfs_backends GTest::gtest)

add_library(rcfs_test_main STATIC main.cpp)
target_link_libraries(rcfs_test_main PUBLIC GTest::gtest)

add_library(rcfs_memory_pool STATIC memory_pool.cpp)
target_link_libraries(rcfs_memory_pool PUBLIC rcfs_pool rcfs_test_support)

add_library(rcfs_hollow_pool STATIC hollow_pool.cpp)
target_link_libraries(rcfs_hollow_pool PUBLIC rcfs_tree rcfs_test_support)
