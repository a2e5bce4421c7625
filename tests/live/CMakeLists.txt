rcfs_layer(rcfs_live_support live_pool.cpp)
target_link_libraries(rcfs_live_support PUBLIC rcfs_mount_support)

rcfs_test(live_test LABEL mount SOURCES client_test.cpp command_test.cpp interruption_test.cpp
  LIBRARIES rcfs_live_support rcfs_tools)
add_dependencies(live_test rcfs rcfs-repair)

rcfs_test(root_live_test LABEL root SOURCES other_user_test.cpp LIBRARIES rcfs_live_support)
add_dependencies(root_live_test rcfs rcfs-repair)
