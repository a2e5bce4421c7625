rcfs_layer(rcfs_test_support random_bytes.cpp scratch_directory.cpp)
target_link_libraries(rcfs_test_support PUBLIC rcfs_base GTest::gtest)
