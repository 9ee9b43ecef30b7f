file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(siffmount ${sources})
file(RELATIVE_PATH library_folder ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(siffmount PROPERTIES UNITY_BUILD_BATCH_SIZE 0
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} INSTALL_RPATH $ORIGIN/${library_folder})
target_include_directories(siffmount PRIVATE .)
target_compile_definitions(siffmount PRIVATE
  FUSE_USE_VERSION=$<IF:$<VERSION_LESS:${FUSE_VERSION},3.12>,35,312> SIFFMOUNT_VERSION="${PROJECT_VERSION}")
target_link_libraries(siffmount PRIVATE
  siffmount_library CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json PkgConfig::FUSE)
