rcfs_layer(rcfs_incident_support
  backend_files.cpp checked_pool.cpp disk_pool.cpp pass_through.cpp scale.cpp synced_writer.cpp)
target_link_libraries(rcfs_incident_support PUBLIC rcfs_mount_support)

rcfs_test(incident_test LABEL mount
  SOURCES codes_test.cpp damage_test.cpp growth_test.cpp history_test.cpp identity_test.cpp interruption_test.cpp
          metadata_test.cpp outage_test.cpp reshaping_test.cpp
  LIBRARIES rcfs_incident_support)
add_dependencies(incident_test rcfs rcfs-repair)

# Loop devices.
rcfs_test(root_incident_test LABEL root
  SOURCES device_test.cpp live_disk_test.cpp plan_test.cpp power_cut_test.cpp space_test.cpp
  LIBRARIES rcfs_incident_support)
add_dependencies(root_incident_test rcfs rcfs-repair)
