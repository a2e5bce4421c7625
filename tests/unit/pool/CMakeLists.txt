rcfs_test(pool_test LABEL unit LIBRARIES rcfs_memory_pool
  SOURCES blob_store.cpp durability_test.cpp healing_test.cpp membership_test.cpp repair_test.cpp space_test.cpp)
