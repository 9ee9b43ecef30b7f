# With this folder of the build on LD_LIBRARY_PATH, the program finds a driver and its own module.
find_library(FFTW_THREADS fftw3f_threads REQUIRED)
add_library(cuda_stand_in SHARED memory.cpp runtime.cpp)
target_include_directories(cuda_stand_in PUBLIC .)
target_link_libraries(cuda_stand_in PRIVATE PkgConfig::FFTW ${FFTW_THREADS})
set_target_properties(cuda_stand_in PROPERTIES OUTPUT_NAME cuda SOVERSION 1)

add_library(cuda_on_stand_in SHARED module.cpp)
target_link_libraries(cuda_on_stand_in PUBLIC cuda_stand_in PRIVATE siffmount_analysis_headers)
set_target_properties(cuda_on_stand_in PROPERTIES OUTPUT_NAME siffmount_cuda)
if(NOT CMAKE_CXX_FLAGS MATCHES coverage)
  target_compile_options(cuda_on_stand_in PRIVATE -O2)
endif()
