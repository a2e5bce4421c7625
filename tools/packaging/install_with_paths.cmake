# Runs at install time: fills in the files that name installed paths, and makes the symbolic links.

get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE BASE_DIR "${CMAKE_CURRENT_BINARY_DIR}")
foreach(folder bindir sbindir libexecdir datadir docdir mandir systemddir)
  cmake_path(ABSOLUTE_PATH ${folder} BASE_DIRECTORY "${prefix}" NORMALIZE)
endforeach()

macro(rcfs_announce path)
  message(STATUS "Installing: $ENV{DESTDIR}${path}")
  list(APPEND CMAKE_INSTALL_MANIFEST_FILES "${path}")
endmacro()

# The arguments after these two are permissions beside those of a plain file.
macro(rcfs_fill_in template folder)
  get_filename_component(name ${template} NAME_WLE)
  rcfs_announce("${folder}/${name}")
  configure_file("${CMAKE_CURRENT_LIST_DIR}/${template}" "$ENV{DESTDIR}${folder}/${name}" @ONLY
                 FILE_PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ ${ARGN})
endmacro()

macro(rcfs_link target folder name)
  rcfs_announce("${folder}/${name}")
  file(RELATIVE_PATH relative "${folder}" "${target}")
  file(MAKE_DIRECTORY "$ENV{DESTDIR}${folder}")
  file(CREATE_LINK "${relative}" "$ENV{DESTDIR}${folder}/${name}" SYMBOLIC)
endmacro()

foreach(script mail-hook scrub-pools write-metrics)
  rcfs_fill_in(libexec/${script}.in "${libexecdir}" OWNER_EXECUTE GROUP_EXECUTE WORLD_EXECUTE)
endforeach()
foreach(page rcfs rcfs-repair mount.rcfs)
  rcfs_fill_in(man/${page}.8.in "${mandir}/man8")
endforeach()
string(REPLACE "%" "%%" libexecdir_in_unit "${libexecdir}")
foreach(service rcfs-metrics rcfs-scrub)
  rcfs_fill_in(systemd/${service}.service.in "${systemddir}/system")
endforeach()

foreach(helper mount.rcfs mount.fuse.rcfs umount.fuse.rcfs)
  rcfs_link("${bindir}/rcfs" "${sbindir}" ${helper})
endforeach()
foreach(helper mount.fuse.rcfs umount.fuse.rcfs rcfs-fstab-generator)
  rcfs_link("${mandir}/man8/mount.rcfs.8" "${mandir}/man8" ${helper}.8)
endforeach()
rcfs_link("${bindir}/rcfs" "${systemddir}/system-generators" rcfs-fstab-generator)
rcfs_link("${datadir}/bash-completion/completions/rcfs" "${datadir}/bash-completion/completions" rcfs-repair)

if(NOT sbindir MATCHES "^(/usr)?/sbin$")
  message(STATUS "mount(8) looks only in /sbin. For fstab, run: ln -s '${sbindir}'/*mount.*rcfs /sbin/")
endif()
