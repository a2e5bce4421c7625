pkg_check_modules(liburing REQUIRED IMPORTED_TARGET liburing>=2.3)

rcfs_layer(rcfs_backends
  backend.cpp descriptor_cache.cpp device_turns.cpp directory.cpp directory_backend.cpp in_place_writer.cpp io_engine.cpp
  layout.cpp member_lock.cpp object_reader.cpp object_store.cpp open_file.cpp pending.cpp physical_disk.cpp
  place.cpp request.cpp ring.cpp transfer.cpp workers.cpp)
target_link_libraries(rcfs_backends PUBLIC rcfs_base PRIVATE PkgConfig::liburing)
