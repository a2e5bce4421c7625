pkg_check_modules(ISAL REQUIRED IMPORTED_TARGET libisal)

rcfs_layer(rcfs_codec code_spec.cpp)
target_link_libraries(rcfs_codec PUBLIC rcfs_base PRIVATE PkgConfig::ISAL)
