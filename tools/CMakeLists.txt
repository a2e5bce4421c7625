find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
pkg_check_modules(LIBMOUNT REQUIRED IMPORTED_TARGET mount)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
list(FILTER sources EXCLUDE REGEX "_main\\.cpp$")
rcfs_layer(rcfs_tools ${sources})
target_link_libraries(rcfs_tools PUBLIC rcfs_fuse PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json PkgConfig::LIBMOUNT)
set_source_files_properties(program.cpp PROPERTIES COMPILE_DEFINITIONS RCFS_VERSION="${PROJECT_VERSION}")

add_executable(rcfs rcfs_main.cpp)
target_link_libraries(rcfs PRIVATE rcfs_tools)

add_executable(rcfs-repair rcfs_repair_main.cpp)
target_link_libraries(rcfs-repair PRIVATE rcfs_tools)

add_subdirectory(packaging)
