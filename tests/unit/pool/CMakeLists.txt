rcfs_test(pool_test LABEL unit LIBRARIES rcfs_memory_pool
  SOURCES blob_store.cpp distance_test.cpp durability_test.cpp healing_test.cpp homecoming_test.cpp linear_code_test.cpp membership_test.cpp
          pacing_test.cpp placement_test.cpp recode_test.cpp record_cache_test.cpp repair_test.cpp resize_test.cpp space_test.cpp)

rcfs_test(large_pool_test LABEL unit LIBRARIES rcfs_hollow_pool SOURCES large_pool_test.cpp)
