rcfs_layer(rcfs_test_support loop_disk.cpp memory_backend.cpp process.cpp random_bytes.cpp scratch_directory.cpp)
target_link_libraries(rcfs_test_support PUBLIC rcfs_backends GTest::gtest)
