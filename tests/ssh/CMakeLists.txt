add_executable(rcfs_test_server test_server.cpp)
target_link_libraries(rcfs_test_server PRIVATE rcfs_pool)

# The client and the server with no ssh between them.
rcfs_test(ssh_test LABEL unit
  SOURCES address_test.cpp client_test.cpp framing_test.cpp pulse_test.cpp server_test.cpp
  LIBRARIES rcfs_backend_contract)

# A real sshd, in namespaces of its own.
add_library(rcfs_test_sshd STATIC sshd.cpp)
target_link_libraries(rcfs_test_sshd PUBLIC rcfs_test_support)
target_compile_definitions(rcfs_test_sshd PRIVATE RCFS_PROGRAM="$<TARGET_FILE:rcfs>"
  RCFS_RUN_SSHD="${CMAKE_CURRENT_SOURCE_DIR}/scripts/run-sshd" RCFS_UNPACKED="${PROJECT_BINARY_DIR}/unpacked")

rcfs_test(root_ssh_login_test LABEL root SOURCES login_test.cpp LIBRARIES rcfs_backend_contract rcfs_test_sshd)
add_dependencies(root_ssh_login_test rcfs)
rcfs_test(root_ssh_pool_test LABEL root SOURCES pool_test.cpp LIBRARIES rcfs_incident_support rcfs_test_sshd)
add_dependencies(root_ssh_pool_test rcfs rcfs-repair)

foreach(test ssh_test root_ssh_pool_test)
  target_compile_definitions(${test} PRIVATE RCFS_TEST_SERVER="$<TARGET_FILE:rcfs_test_server>")
  add_dependencies(${test} rcfs_test_server)
endforeach()
