rcfs_test(rcfs_codec_test LABEL unit
  SOURCES bounds_test.cpp code_test.cpp encoded_stripe.cpp format_test.cpp kernel_test.cpp linear_code_test.cpp
          recovery_test.cpp
  LIBRARIES rcfs_codec PkgConfig::ISAL)
