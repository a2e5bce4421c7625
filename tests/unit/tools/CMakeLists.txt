find_package(nlohmann_json REQUIRED)

rcfs_test(tools_test LABEL unit
  SOURCES arguments_test.cpp control_test.cpp fstab_test.cpp hook_test.cpp job_test.cpp output_test.cpp plan_test.cpp
  LIBRARIES rcfs_tools nlohmann_json::nlohmann_json)
