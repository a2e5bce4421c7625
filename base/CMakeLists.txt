rcfs_layer(rcfs_base buffer.cpp error.cpp log.cpp spinner.cpp text.cpp thread_pool.cpp)
target_link_libraries(rcfs_base PUBLIC fmt::fmt Threads::Threads)
