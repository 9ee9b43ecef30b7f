add_library(siffmount_library SHARED)
add_library(siffmount::siffmount ALIAS siffmount_library)
set_target_properties(siffmount_library PROPERTIES
  OUTPUT_NAME siffmount EXPORT_NAME siffmount VERSION ${PROJECT_VERSION} SOVERSION 0
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} UNITY_BUILD_MODE GROUP)

# With CMAKE_UNITY_BUILD, each folder is compiled and linted as one file.
foreach(folder volume runtime stack readers readers/tiff readers/scanimage readers/side_files
    analysis analysis/registration analysis/flim analysis/cells
    formats formats/hdf5 formats/imaris view view/demo)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  string(REPLACE / _ group ${folder})
  target_sources(siffmount_library PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${group})
endforeach()
# GCC's own vectoriser fuses the complex products in a scalar tail, even with -ffp-contract=off.
set_source_files_properties(volume/vector_kernels.cpp PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS -fno-tree-vectorize)

# What the command, the tests and the benchmarks need to use the private headers.
add_library(siffmount_private INTERFACE)
target_include_directories(siffmount_private INTERFACE . ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(siffmount_private INTERFACE SIFFMOUNT_VERSION="${PROJECT_VERSION}")
target_link_libraries(siffmount_private INTERFACE
  fmt::fmt nlohmann_json::nlohmann_json Threads::Threads)

target_compile_features(siffmount_library PUBLIC cxx_std_20)
target_include_directories(siffmount_library PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(siffmount_library PRIVATE
  $<BUILD_INTERFACE:siffmount_private> spdlog::spdlog HDF5::HDF5
  PkgConfig::HIGHWAY PkgConfig::FFTW PkgConfig::LIBRARIES ${CMAKE_DL_LIBS})

# The CUDA back end is loaded at run time, so the program runs without NVIDIA's libraries.
if(NOT SIFFMOUNT_CUDA STREQUAL OFF)
  include(CheckLanguage)
  check_language(CUDA)
  if(CMAKE_CUDA_COMPILER)
    if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
      # Machine code for Turing, and PTX that the driver compiles for every later card.
      set(CMAKE_CUDA_ARCHITECTURES 75)
    endif()
    enable_language(CUDA)
    find_package(CUDAToolkit REQUIRED)
    add_library(siffmount_cuda MODULE analysis/registration/cuda/cuda_platform.cu)
    set_target_properties(siffmount_cuda PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
      CUDA_STANDARD 17 INSTALL_RPATH_USE_LINK_PATH ON)
    target_include_directories(siffmount_cuda PRIVATE . ${PROJECT_SOURCE_DIR}/include)
    target_compile_options(siffmount_cuda PRIVATE --fmad=false
      -Xcompiler=-Wall,-Wextra,-Wconversion $<$<BOOL:${SIFFMOUNT_WERROR}>:-Werror=all-warnings>)
    target_link_libraries(siffmount_cuda PRIVATE CUDA::cufft)
  elseif(SIFFMOUNT_CUDA STREQUAL ON)
    message(FATAL_ERROR "SIFFMOUNT_CUDA is ON, and no CUDA compiler was found")
  endif()
endif()
set_target_properties(siffmount_library PROPERTIES BUILD_RPATH $ORIGIN INSTALL_RPATH $ORIGIN)
