find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
pkg_check_modules(LIBMOUNT REQUIRED IMPORTED_TARGET mount)

rcfs_layer(rcfs_tools
  advice.cpp announcer.cpp channel.cpp command_line.cpp console.cpp control_server.cpp daemon.cpp
  daemon_client.cpp engine.cpp job_request.cpp job_stream.cpp jobs.cpp json_report.cpp live_job.cpp live_jobs.cpp
  metrics_report.cpp mount_commands.cpp mount_options.cpp pool_commands.cpp presence.cpp program.cpp
  progress_bar.cpp report.cpp serve_command.cpp shell.cpp text_report.cpp units.cpp volume.cpp watcher.cpp)
target_sources(rcfs_tools PRIVATE
  fstab/drop_ins.cpp fstab/generator.cpp fstab/helpers.cpp fstab/source.cpp fstab/table.cpp
  hook/event.cpp hook/lookout.cpp hook/queue.cpp hook/runner.cpp)
target_sources(rcfs_tools PRIVATE
  plan/charts.cpp plan/command.cpp plan/comparison.cpp plan/estimate.cpp plan/recommendation.cpp plan/report.cpp
  plan/request.cpp plan/uptime_log.cpp)
target_link_libraries(rcfs_tools PUBLIC rcfs_fuse PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json PkgConfig::LIBMOUNT)
set_source_files_properties(program.cpp PROPERTIES COMPILE_DEFINITIONS RCFS_VERSION="${PROJECT_VERSION}")

add_executable(rcfs rcfs_main.cpp)
target_link_libraries(rcfs PRIVATE rcfs_tools)

add_executable(rcfs-repair rcfs_repair_main.cpp)
target_link_libraries(rcfs-repair PRIVATE rcfs_tools)

add_subdirectory(packaging)
