find_package(nlohmann_json REQUIRED)

rcfs_layer(rcfs_mount_support files.cpp json.cpp objects.cpp test_pool.cpp)
target_link_libraries(rcfs_mount_support PUBLIC rcfs_fuse rcfs_loop_device PRIVATE nlohmann_json::nlohmann_json)
target_compile_definitions(rcfs_mount_support PRIVATE
  RCFS_PROGRAM="$<TARGET_FILE:rcfs>" RCFS_REPAIR_PROGRAM="$<TARGET_FILE:rcfs-repair>")

rcfs_test(mount_test LABEL mount
  SOURCES bad_input_test.cpp cache_test.cpp daemon_test.cpp file_test.cpp limits_test.cpp listing_test.cpp
          report_test.cpp survival_test.cpp times_test.cpp
  LIBRARIES rcfs_hollow_pool rcfs_mount_support rcfs_tools)
add_dependencies(mount_test rcfs rcfs-repair)

# Some of them again, on bare loop devices. With that variable set, both programs here run all their tests so.
gtest_discover_tests(mount_test DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES TEST_PREFIX Bare.
  TEST_FILTER "*.WritesGoOnWhile*:*.TooManyLosses*:*.TwoLostBackends*:*.ReadOnlyMountWrites*:*.ScrubMendsRot"
  PROPERTIES LABELS root TIMEOUT 600 ENVIRONMENT RCFS_TEST_BARE=1)

# Loop devices and mount namespaces.
rcfs_test(root_mount_test LABEL root SOURCES disk_test.cpp handle_test.cpp lost_write_test.cpp namespace_test.cpp
  LIBRARIES rcfs_mount_support rcfs_tools)
target_compile_definitions(root_mount_test PRIVATE RCFS_DEMO="${PROJECT_SOURCE_DIR}/tools/demo")
add_dependencies(root_mount_test rcfs rcfs-repair)
