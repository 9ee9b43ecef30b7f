if(SIFFMOUNT_FUZZ)
  add_executable(fuzz fuzz/fuzz_target.cpp fuzz/parsers.cpp)
  target_include_directories(fuzz PRIVATE .)
  target_link_libraries(fuzz PRIVATE siffmount_library siffmount_view_headers)
  target_link_options(fuzz PRIVATE -fsanitize=fuzzer)
  return()
endif()

find_package(GTest REQUIRED)
find_library(RAPIDCHECK rapidcheck REQUIRED)

# One program for each folder, from its *_test.cpp files. None needs a mount.
function(add_unit_tests folder layer)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*_test.cpp)
  add_executable(${folder}_tests ${sources} ${ARGN})
  set_target_properties(${folder}_tests PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
  target_include_directories(${folder}_tests PRIVATE .)
  target_link_libraries(${folder}_tests PRIVATE
    siffmount_library siffmount_${layer}_headers GTest::gtest_main ${RAPIDCHECK})
  add_test(NAME ${folder} COMMAND ${folder}_tests)
  set_tests_properties(${folder} PROPERTIES ENVIRONMENT RC_PARAMS=seed=1)
endfunction()

foreach(layer volume runtime stack readers formats recording outputs view)
  add_unit_tests(${layer} ${layer})
endforeach()
# The demo's specimen is its movie.
add_unit_tests(analysis view)
add_unit_tests(fuzz view fuzz/parsers.cpp fuzz/fuzz_target.cpp)
target_compile_definitions(fuzz_tests PRIVATE
  SIFFMOUNT_FINDINGS="${CMAKE_CURRENT_SOURCE_DIR}/fuzz/findings")

add_subdirectory(cuda_stand_in)
target_link_libraries(analysis_tests PRIVATE cuda_on_stand_in)

add_executable(test_share support/share.cpp)
target_compile_definitions(test_share PRIVATE FUSE_USE_VERSION=31)
target_link_libraries(test_share PRIVATE PkgConfig::FUSE)
