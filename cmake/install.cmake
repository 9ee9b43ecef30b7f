include(CMakePackageConfigHelpers)

install(TARGETS siffmount)
install(TARGETS siffmount_library EXPORT siffmount)
if(TARGET siffmount_cuda)
  install(TARGETS siffmount_cuda DESTINATION ${CMAKE_INSTALL_LIBDIR} OPTIONAL)
endif()
install(DIRECTORY include/siffmount TYPE INCLUDE)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/siffmount)
install(EXPORT siffmount NAMESPACE siffmount:: FILE siffmountConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(siffmountConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/siffmountConfigVersion.cmake DESTINATION ${package_folder})

install(FILES mount/siffmount.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES mount/completion.bash RENAME siffmount
  DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(DIRECTORY systemd/ DESTINATION lib/systemd)
install(DIRECTORY docs/ examples TYPE DOC USE_SOURCE_PERMISSIONS)
install(FILES README.md LICENSE TYPE DOC)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The siffmount maintainers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_DEPENDS fuse3)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
if(TARGET siffmount_cuda)
  # cuFFT is needed only with a GPU, and comes from NVIDIA, not as a Debian package.
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS_PRIVATE_DIRS ${CUDAToolkit_LIBRARY_DIR})
endif()
include(CPack)
