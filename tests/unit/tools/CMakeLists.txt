rcfs_test(tools_test LABEL unit SOURCES arguments_test.cpp control_test.cpp job_test.cpp output_test.cpp
  LIBRARIES rcfs_tools)
