# librcfs-codec, which other projects know as rcfs::codec. It is shared, so that they need none of its dependencies.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

add_library(rcfs_codec_library SHARED ../stripe_codec.cpp)
add_library(rcfs::codec ALIAS rcfs_codec_library)
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(rcfs_codec_library PROPERTIES
  OUTPUT_NAME rcfs-codec EXPORT_NAME codec VERSION ${PROJECT_VERSION} SOVERSION 1 LINK_DEPENDS ${exports})
target_compile_features(rcfs_codec_library PUBLIC cxx_std_23)
target_link_libraries(rcfs_codec_library PRIVATE rcfs_codec)
target_link_options(rcfs_codec_library PRIVATE LINKER:--version-script=${exports} LINKER:--as-needed)

# A project that builds this one sees the same headers as one that finds it installed.
set(view ${PROJECT_BINARY_DIR}/include/rcfs_codec_library)
foreach(header base/result.h codec/code_spec.h codec/stripe_codec.h)
  cmake_path(GET header PARENT_PATH folder)
  file(MAKE_DIRECTORY ${view}/rcfs/${folder})
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${header} ${view}/rcfs/${header} SYMBOLIC)
  install(FILES ${PROJECT_SOURCE_DIR}/${header} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/rcfs/${folder} COMPONENT codec)
endforeach()
target_include_directories(rcfs_codec_library INTERFACE
  $<BUILD_INTERFACE:${view}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/rcfs-codec)
install(TARGETS rcfs_codec_library EXPORT rcfs-codec LIBRARY COMPONENT codec)
install(EXPORT rcfs-codec FILE rcfs-codec-config.cmake NAMESPACE rcfs:: DESTINATION ${package_folder} COMPONENT codec)
write_basic_package_version_file(rcfs-codec-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/rcfs-codec-config-version.cmake DESTINATION ${package_folder} COMPONENT codec)

# Relative to itself, so that it holds under whatever prefix is given at install time.
file(RELATIVE_PATH includes_from_pkgconfig ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(rcfs-codec.pc.in rcfs-codec.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/rcfs-codec.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig COMPONENT codec)
