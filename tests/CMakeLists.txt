if(SIFFMOUNT_FUZZ)
  add_executable(fuzz fuzz/fuzz_target.cpp fuzz/parsers.cpp)
  target_include_directories(fuzz PRIVATE .)
  target_link_libraries(fuzz PRIVATE siffmount_library siffmount_view_headers)
  target_link_options(fuzz PRIVATE -fsanitize=fuzzer)
  return()
endif()

find_package(GTest REQUIRED)
find_library(RAPIDCHECK rapidcheck REQUIRED)

file(GLOB_RECURSE unit_tests CONFIGURE_DEPENDS *_test.cpp)
add_executable(unit_tests ${unit_tests} fuzz/parsers.cpp fuzz/fuzz_target.cpp)
target_include_directories(unit_tests PRIVATE .)
target_compile_definitions(unit_tests PRIVATE
  SIFFMOUNT_FINDINGS="${CMAKE_CURRENT_SOURCE_DIR}/fuzz/findings")
target_link_libraries(unit_tests PRIVATE
  siffmount_library siffmount_view_headers GTest::gtest_main ${RAPIDCHECK})
add_test(NAME unit_tests COMMAND unit_tests)
set_tests_properties(unit_tests PROPERTIES ENVIRONMENT RC_PARAMS=seed=1)

add_library(cuda_on_host MODULE analysis/host_module.cpp)
set_target_properties(cuda_on_host PROPERTIES
  OUTPUT_NAME siffmount_cuda LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/host)
target_include_directories(cuda_on_host PRIVATE .)
target_link_libraries(cuda_on_host PRIVATE siffmount_library siffmount_view_headers)
