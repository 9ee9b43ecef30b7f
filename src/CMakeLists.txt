add_library(siffmount_library SHARED)
add_library(siffmount::siffmount ALIAS siffmount_library)
set_target_properties(siffmount_library PROPERTIES
  OUTPUT_NAME siffmount EXPORT_NAME siffmount VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

target_compile_features(siffmount_library PUBLIC cxx_std_20)
target_include_directories(siffmount_library PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

# docs/architecture.md says what each layer is for.
add_layer(volume HEADERS border lines orientation pixel volume LIBRARIES PkgConfig::HIGHWAY)
add_layer(runtime HEADERS cancellation descriptor detail/locatable detail/services key log runtime stalls
  LIBRARIES fmt::fmt spdlog::spdlog HDF5::HDF5 PkgConfig::LIBRARIES Threads::Threads)
add_layer(stack USES volume runtime HEADERS device metadata selection settings stack
  LIBRARIES nlohmann_json::nlohmann_json)
add_layer(readers USES stack LIBRARIES PkgConfig::EXPAT $<TARGET_NAME_IF_EXISTS:PkgConfig::MATIO>)
target_compile_definitions(siffmount_readers PRIVATE SIFFMOUNT_HAS_MATIO=$<BOOL:${MATIO_FOUND}>)
add_layer(analysis USES stack LIBRARIES PkgConfig::FFTW ${CMAKE_DL_LIBS})
add_layer(formats USES stack HEADERS formats virtual_file)
add_layer(recording USES readers analysis)
add_layer(outputs USES recording formats)
add_layer(view USES outputs HEADERS recording view)
target_compile_definitions(siffmount_view PRIVATE SIFFMOUNT_VERSION="${PROJECT_VERSION}")

# GCC's own vectoriser fuses the complex products in a scalar tail, even with -ffp-contract=off.
set_source_files_properties(
  volume/image_kernels.cpp volume/spectrum_kernels.cpp volume/vector_kernels.cpp PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS -fno-tree-vectorize)

# The CUDA back end is loaded at run time, so the program runs without NVIDIA's libraries.
if(NOT SIFFMOUNT_CUDA STREQUAL OFF)
  include(CheckLanguage)
  check_language(CUDA)
  if(CMAKE_CUDA_COMPILER)
    if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
      set(CMAKE_CUDA_ARCHITECTURES all-major)
    endif()
    enable_language(CUDA)
    # CMake before 3.25.2 does not know nvcc's flag for C++20.
    set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
    set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
    find_package(CUDAToolkit REQUIRED)
    add_library(siffmount_cuda MODULE analysis/registration/engine/card/cuda_card.cu)
    set_target_properties(siffmount_cuda PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
      BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH ${CUDAToolkit_LIBRARY_DIR})
    target_include_directories(siffmount_cuda PRIVATE
      ${PROJECT_BINARY_DIR}/layers/analysis ${PROJECT_BINARY_DIR}/layers/volume)
    # A spill is a warning, and so an error in CI.
    target_compile_options(siffmount_cuda PRIVATE --expt-relaxed-constexpr --fmad=false
      --threads=0 -Xptxas=--warn-on-spills
      -Xcompiler=-Wall,-Wextra,-Wconversion $<$<BOOL:${SIFFMOUNT_WERROR}>:-Werror=all-warnings>)
    target_link_libraries(siffmount_cuda PRIVATE CUDA::cufft)
  elseif(SIFFMOUNT_CUDA STREQUAL ON)
    message(FATAL_ERROR "SIFFMOUNT_CUDA is ON, and no CUDA compiler was found")
  endif()
endif()
set_target_properties(siffmount_library PROPERTIES BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH $ORIGIN)
