file(GLOB targets CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *_target.cpp)
add_library(rcfs_fuzz_targets STATIC ${targets})
target_link_libraries(rcfs_fuzz_targets PUBLIC rcfs_tree rcfs_test_support)

rcfs_test(fuzz_targets_test LABEL unit SOURCES targets_test.cpp LIBRARIES rcfs_fuzz_targets)

# Every build compiles the entry points; only the `fuzz` preset, with clang, can link them.
list(TRANSFORM targets REPLACE "_target.cpp$" "")
foreach(name ${targets})
  if(CMAKE_CXX_FLAGS_RELEASE MATCHES "fuzzer-no-link")
    add_executable(fuzz_${name} libfuzzer_main.cpp)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  else()
    add_library(fuzz_${name} OBJECT libfuzzer_main.cpp)
  endif()
  target_compile_definitions(fuzz_${name} PRIVATE RCFS_FUZZ_TARGET=${name}_target)
  target_link_libraries(fuzz_${name} PRIVATE rcfs_fuzz_targets)
endforeach()
