# The install component "programs".
include(GNUInstallDirs)
set(RCFS_SYSTEMD_DIR lib/systemd CACHE STRING "Where units and generators are installed, relative to the prefix")

install(TARGETS rcfs rcfs-repair COMPONENT programs)
install(FILES completion/rcfs.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME rcfs
        COMPONENT programs)
install(FILES completion/rcfs.zsh DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/site-functions RENAME _rcfs COMPONENT programs)
install(FILES alerts.yml DESTINATION ${CMAKE_INSTALL_DATADIR}/rcfs COMPONENT programs)
install(FILES systemd/rcfs-metrics.timer systemd/rcfs-scrub.timer DESTINATION ${RCFS_SYSTEMD_DIR}/system COMPONENT programs)
install(PROGRAMS libexec/mounted-pools DESTINATION ${CMAKE_INSTALL_LIBEXECDIR}/rcfs COMPONENT programs)
install(FILES ${PROJECT_SOURCE_DIR}/README.md DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT programs)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT programs)

# The rest holds paths, and `cmake --install --prefix` settles those only when it runs.
install(CODE "
  set(version [[${PROJECT_VERSION}]])
  set(bindir [[${CMAKE_INSTALL_BINDIR}]])
  set(sbindir [[${CMAKE_INSTALL_SBINDIR}]])
  set(libexecdir [[${CMAKE_INSTALL_LIBEXECDIR}/rcfs]])
  set(datadir [[${CMAKE_INSTALL_DATADIR}]])
  set(docdir [[${CMAKE_INSTALL_DOCDIR}]])
  set(mandir [[${CMAKE_INSTALL_MANDIR}]])
  set(systemddir [[${RCFS_SYSTEMD_DIR}]])" COMPONENT programs)
install(SCRIPT install_with_paths.cmake COMPONENT programs)
