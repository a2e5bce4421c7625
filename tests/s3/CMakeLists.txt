pkg_check_modules(openssl REQUIRED IMPORTED_TARGET openssl)

rcfs_layer(rcfs_s3_support listener.cpp surroundings.cpp)
target_link_libraries(rcfs_s3_support PUBLIC rcfs_backends_test_support)

rcfs_test(s3_test LABEL unit
  SOURCES lease_test.cpp location_test.cpp mock_bucket.cpp mock_server.cpp protocol_test.cpp storage_test.cpp
  LIBRARIES rcfs_s3_support PkgConfig::openssl)

# One test to ctest, since all its cases share one Ceph cluster. Choose among them with --gtest_filter.
add_executable(radosgw_test gateway.cpp gateway_test.cpp pool_test.cpp relay.cpp)
target_link_libraries(radosgw_test PRIVATE rcfs_s3_support rcfs_backend_contract rcfs_fixture rcfs_test_main)
target_compile_definitions(radosgw_test PRIVATE
  RCFS_SERVE_RADOSGW="${CMAKE_CURRENT_SOURCE_DIR}/serve-radosgw" RCFS_CEPH="${PROJECT_BINARY_DIR}/unpacked/ceph")
add_dependencies(radosgw_test rcfs rcfs-repair)
add_test(NAME Radosgw COMMAND radosgw_test)
set_tests_properties(Radosgw PROPERTIES LABELS root TIMEOUT 600 COST 60)
