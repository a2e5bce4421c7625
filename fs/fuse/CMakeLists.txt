pkg_check_modules(FUSE3 REQUIRED IMPORTED_TARGET fuse3>=3.12)

rcfs_layer(rcfs_fuse
  attribute_operations.cpp clock.cpp error_reporter.cpp file_operations.cpp kernel_cache.cpp mounts.cpp
  name_operations.cpp operations.cpp own_mount.cpp session.cpp workers.cpp writers.cpp)
target_link_libraries(rcfs_fuse PUBLIC rcfs_tree PRIVATE PkgConfig::FUSE3)
