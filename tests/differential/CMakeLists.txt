rcfs_layer(rcfs_differential attribute_calls.cpp chooser.cpp file_calls.cpp name_calls.cpp side.cpp)
target_link_libraries(rcfs_differential PUBLIC rcfs_incident_support rcfs_simulation)

# A loop device, and several users.
rcfs_test(root_differential_test LABEL root SOURCES differential_test.cpp LIBRARIES rcfs_differential)
add_dependencies(root_differential_test rcfs rcfs-repair)
