# Scripts that install the programs in a scratch directory, and use them as an administrator would.
function(rcfs_shipping_test name label script)
  add_test(NAME Shipping.${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${script} ${PROJECT_BINARY_DIR} ${ARGN})
  set_tests_properties(Shipping.${name} PROPERTIES LABELS ${label} TIMEOUT 600)
endfunction()

rcfs_shipping_test(Install mount install-test)
rcfs_shipping_test(ManualsAndCompletion mount options-test)
rcfs_shipping_test(Fstab root fstab-test)
rcfs_shipping_test(LogAndHook root events-test)
rcfs_shipping_test(Timers root timers-test)
rcfs_shipping_test(Readme root documents-test README.md)
rcfs_shipping_test(Runbook root documents-test docs/runbook.md)
rcfs_shipping_test(RunbookOnBareDevices root documents-test docs/runbook.md bare)
