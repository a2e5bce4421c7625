pkg_check_modules(liburing REQUIRED IMPORTED_TARGET liburing>=2.3)
pkg_check_modules(blkid REQUIRED IMPORTED_TARGET blkid)
pkg_check_modules(libcurl REQUIRED IMPORTED_TARGET libcurl>=7.88)
pkg_check_modules(libcrypto REQUIRED IMPORTED_TARGET libcrypto)
pkg_check_modules(pugixml REQUIRED IMPORTED_TARGET pugixml)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
rcfs_layer(rcfs_backends ${sources})
target_link_libraries(rcfs_backends PUBLIC rcfs_base
  PRIVATE PkgConfig::liburing PkgConfig::blkid PkgConfig::libcurl PkgConfig::libcrypto PkgConfig::pugixml)
