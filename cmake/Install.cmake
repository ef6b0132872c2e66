# What `cmake --install` lays down, which is also what the Debian package holds.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

# The programs find each other side by side.
install(TARGETS alst alst-lab alst-server alst-worker)

set(completions ${PROJECT_BINARY_DIR}/completions)
file(MAKE_DIRECTORY ${completions})
add_custom_command(OUTPUT ${completions}/alst ${completions}/alst-server DEPENDS alst alst-server
  COMMAND alst completion > ${completions}/alst
  COMMAND alst-server --completion > ${completions}/alst-server)
add_custom_target(completions ALL DEPENDS ${completions}/alst)
install(DIRECTORY ${completions} DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion)

install(DIRECTORY proto/alst DESTINATION ${CMAKE_INSTALL_DATADIR}/alst/proto)
install(DIRECTORY deploy DESTINATION ${CMAKE_INSTALL_DATADIR}/alst USE_SOURCE_PERMISSIONS)
install(DIRECTORY docs/ DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY ${PROJECT_BINARY_DIR}/python/alst DESTINATION lib/python3/dist-packages
  PATTERN __pycache__ EXCLUDE)

# The CMake package: alst::core and alst::stubs.
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/alst)
foreach(part support core messages stubs)
  set_target_properties(alst_${part} PROPERTIES EXPORT_NAME ${part})
  target_compile_features(alst_${part} INTERFACE $<INSTALL_INTERFACE:cxx_std_20>)
endforeach()
install(TARGETS alst_support alst_core EXPORT alst-core
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/alst)
install(TARGETS alst_messages alst_stubs EXPORT alst-stubs
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT alst-core NAMESPACE alst:: DESTINATION ${package_folder})
install(EXPORT alst-stubs NAMESPACE alst:: DESTINATION ${package_folder})
install(DIRECTORY ${ALST_GENERATED}/alst DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}
  FILES_MATCHING PATTERN *.h)
# These headers, and what they include, are the core's public interface.
install(DIRECTORY core/model DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/alst/core
  FILES_MATCHING PATTERN *.h)
foreach(header core/compute/thread_team.h core/job/run_job.h core/separate/separate.h
    support/error.h support/sha256.h support/version.h)
  get_filename_component(folder ${header} DIRECTORY)
  install(FILES ${header} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/alst/${folder})
endforeach()
write_basic_package_version_file(alst-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/alst-config.cmake cmake/CoreLibraries.cmake
  ${PROJECT_BINARY_DIR}/alst-config-version.cmake DESTINATION ${package_folder})

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The alst project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Bayesian separation of microwave sky maps")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
  "A server and clients that separate multi-frequency maps into CMB,\nsynchrotron and dust, with error bars.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "python3-astropy, python3-grpcio, python3-numpy, python3-protobuf")
include(CPack)
