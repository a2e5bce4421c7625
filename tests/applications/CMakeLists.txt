rcfs_layer(rcfs_application_support workbench.cpp)
target_link_libraries(rcfs_application_support PUBLIC rcfs_incident_support)
target_compile_definitions(rcfs_application_support PRIVATE
  RCFS_SCRIPTS="${CMAKE_CURRENT_SOURCE_DIR}/scripts" RCFS_UNPACKED="${PROJECT_BINARY_DIR}/unpacked")

rcfs_test(application_test LABEL mount SOURCES lost_name_test.cpp mapping_test.cpp program_test.cpp
  LIBRARIES rcfs_application_support)
add_dependencies(application_test rcfs rcfs-repair)

# Other users' files, loop devices, file handles and network namespaces.
rcfs_test(root_application_test LABEL root
  SOURCES backup_test.cpp handle_test.cpp image_test.cpp small_write_test.cpp
  LIBRARIES rcfs_application_support)
add_dependencies(root_application_test rcfs rcfs-repair)
