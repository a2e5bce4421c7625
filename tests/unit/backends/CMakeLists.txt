rcfs_layer(rcfs_backends_test_support helpers.cpp)
target_link_libraries(rcfs_backends_test_support PUBLIC rcfs_test_support)

# An object library, since a linker would drop tests that nothing names from an archive.
add_library(rcfs_backend_contract OBJECT contract.cpp)
target_link_libraries(rcfs_backend_contract PUBLIC rcfs_backends_test_support)

rcfs_test(backends_test LABEL unit
  SOURCES contract_test.cpp directory_test.cpp engine_test.cpp physical_disk_test.cpp memory_disk_test.cpp workers_test.cpp
  LIBRARIES rcfs_backend_contract)
rcfs_test(backends_root_test LABEL root SOURCES real_disk_test.cpp LIBRARIES rcfs_backend_contract)
