rcfs_layer(rcfs_loop_device loop_device.cpp)
target_link_libraries(rcfs_loop_device PUBLIC rcfs_test_support)

rcfs_test(volume_test LABEL unit SOURCES block_set_test.cpp volume_test.cpp volume_crash_test.cpp mishap_test.cpp
  LIBRARIES rcfs_backends_test_support rcfs_loop_device rcfs_platter)

rcfs_test(device_backend_test LABEL root SOURCES backend_test.cpp LIBRARIES rcfs_backend_contract rcfs_loop_device)

rcfs_test(device_pool_test LABEL root SOURCES naming_test.cpp pool_test.cpp refusal_test.cpp
  LIBRARIES rcfs_mount_support)
add_dependencies(device_pool_test rcfs rcfs-repair)

add_executable(rcfs_volume_bench volume_bench.cpp)
target_link_libraries(rcfs_volume_bench PRIVATE rcfs_backends)
