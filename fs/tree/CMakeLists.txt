rcfs_layer(rcfs_tree
  acl.cpp check.cpp check_rules.cpp cleaner.cpp core.cpp damage.cpp entries.cpp evacuation.cpp extents.cpp
  file_read.cpp file_write.cpp holds.cpp housekeeper.cpp inode_count.cpp inode_numbers.cpp inodes.cpp
  listing.cpp listing_gaps.cpp names.cpp new_inodes.cpp open_files.cpp orphans.cpp records.cpp rename.cpp
  store.cpp tree.cpp xattrs.cpp)
target_link_libraries(rcfs_tree PUBLIC rcfs_pool)
