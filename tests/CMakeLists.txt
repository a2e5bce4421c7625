find_package(GTest REQUIRED)
include(GoogleTest)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)

# The tests that need no mount, which the sanitizers run.
add_custom_target(unit_tests)

# rcfs_test(name LABEL label SOURCES ... LIBRARIES ...): one GoogleTest program, each case a ctest test.
function(rcfs_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "LABEL" "SOURCES;LIBRARIES")
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} rcfs_test_support GTest::gtest_main)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                       PROPERTIES LABELS ${arg_LABEL} TIMEOUT 600)
  if(arg_LABEL MATCHES "unit|simulation")
    add_dependencies(unit_tests ${name})
  endif()
endfunction()

add_subdirectory(support)
add_subdirectory(unit/base)
add_subdirectory(unit/codec)
add_subdirectory(unit/backends)
add_subdirectory(unit/pool)
add_subdirectory(unit/tree)
add_subdirectory(unit/tools)
add_subdirectory(simulation)
add_subdirectory(mount)
add_subdirectory(live)
add_subdirectory(incidents)
add_subdirectory(applications)
add_subdirectory(differential)
add_subdirectory(fuzz)
add_subdirectory(bench)
