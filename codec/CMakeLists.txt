include(CMakeDependentOption)
pkg_check_modules(ISAL REQUIRED IMPORTED_TARGET GLOBAL libisal)

rcfs_layer(rcfs_codec
  availability.cpp bounds.cpp clay.cpp clay_grid.cpp clay_solver.cpp code.cpp code_spec.cpp echelon.cpp executor.cpp
  field.cpp flow_graph.cpp functional_repair.cpp generator.cpp isal_kernel.cpp kernel.cpp mbr_layout.cpp plan.cpp
  plan_builder.cpp product_matrix.cpp split_plan.cpp)
target_link_libraries(rcfs_codec PUBLIC rcfs_base PRIVATE PkgConfig::ISAL)

# Only the *_avx*.cpp files use instructions beyond the baseline, and kernel.cpp asks the CPU before they run.
string(REGEX MATCH "^(x86_64|amd64|AMD64)$" is_x86 "${CMAKE_SYSTEM_PROCESSOR}")
cmake_dependent_option(RCFS_X86_KERNELS "Build the AVX2 and GFNI kernels; without them ISA-L does all the work" ON
                       is_x86 OFF)
if(RCFS_X86_KERNELS)
  target_sources(rcfs_codec PRIVATE gfni_avx2.cpp gfni_avx512.cpp shuffle_avx2.cpp shuffle_kernel.cpp)
  target_compile_definitions(rcfs_codec PRIVATE RCFS_X86_KERNELS)
  set_source_files_properties(gfni_avx2.cpp PROPERTIES COMPILE_OPTIONS "-mgfni;-mavx2")
  set_source_files_properties(gfni_avx512.cpp PROPERTIES COMPILE_OPTIONS "-mgfni;-mavx512f;-mavx512bw")
  set_source_files_properties(shuffle_avx2.cpp PROPERTIES COMPILE_OPTIONS "-mavx2")
endif()

add_subdirectory(library)
