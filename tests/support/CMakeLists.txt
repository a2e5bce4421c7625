rcfs_layer(rcfs_test_support memory_backend.cpp random_bytes.cpp scratch_directory.cpp)
target_link_libraries(rcfs_test_support PUBLIC rcfs_backends GTest::gtest)
