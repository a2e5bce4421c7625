# A project of its own. It uses the installed library, or fetches rcfs if given -DRCFS_REPOSITORY=URL.
cmake_minimum_required(VERSION 3.25)
project(lose_a_node LANGUAGES CXX)

if(RCFS_REPOSITORY)
  set(RCFS_REVISION main CACHE STRING "The branch, tag or commit to fetch")
  include(FetchContent)
  FetchContent_Declare(rcfs GIT_REPOSITORY ${RCFS_REPOSITORY} GIT_TAG ${RCFS_REVISION})
  FetchContent_MakeAvailable(rcfs)
else()
  find_package(rcfs-codec REQUIRED)
endif()

add_executable(lose_a_node lose_a_node.cpp)
target_link_libraries(lose_a_node PRIVATE rcfs::codec)
