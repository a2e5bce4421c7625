rcfs_layer(rcfs_pool wire.cpp)
target_link_libraries(rcfs_pool PUBLIC rcfs_backends rcfs_codec)
