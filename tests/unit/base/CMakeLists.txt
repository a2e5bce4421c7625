rcfs_test(base_test LABEL unit SOURCES base_test.cpp process_test.cpp LIBRARIES rcfs_base)
