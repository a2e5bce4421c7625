find_package(CLI11 REQUIRED)

rcfs_layer(rcfs_platter platter.cpp)
target_link_libraries(rcfs_platter PUBLIC rcfs_backends)

rcfs_layer(rcfs_simulation
  bare_backend.cpp bare_disk.cpp disk.cpp excursion.cpp faults.cpp healing.cpp inspection.cpp jobs.cpp machine.cpp model.cpp mount.cpp
  partitions.cpp requests.cpp returns.cpp simulation.cpp timeline.cpp workload.cpp)
target_link_libraries(rcfs_simulation PUBLIC rcfs_platter rcfs_tree rcfs_test_support)

add_executable(rcfs_simulate simulate_main.cpp)
target_link_libraries(rcfs_simulate PRIVATE rcfs_simulation CLI11::CLI11)

rcfs_test(simulation_test LABEL simulation LIBRARIES rcfs_simulation
  SOURCES regression_test.cpp simulation_test.cpp tight_jobs_test.cpp)
