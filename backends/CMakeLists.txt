pkg_check_modules(liburing REQUIRED IMPORTED_TARGET liburing>=2.3)

rcfs_layer(rcfs_backends pending.cpp request.cpp)
target_link_libraries(rcfs_backends PUBLIC rcfs_base PRIVATE PkgConfig::liburing)
