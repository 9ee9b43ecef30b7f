cmake_minimum_required(VERSION 3.22)
project(siffmount VERSION 0.1.0 LANGUAGES C CXX
  DESCRIPTION "Two-photon recordings as TIFF, Imaris and OME-Zarr files made on reading")

option(SIFFMOUNT_TESTS "Build the tests and the benchmarks" OFF)
option(SIFFMOUNT_WERROR "Treat warnings as errors" OFF)
option(SIFFMOUNT_FUZZ "Build the libFuzzer targets (needs Clang)" OFF)
set(SIFFMOUNT_CUDA AUTO CACHE STRING "Build the CUDA back end: AUTO, ON or OFF")
set(SIFFMOUNT_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined or thread")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

include(GNUInstallDirs)
include(cmake/compiler.cmake)
include(cmake/dependencies.cmake)

add_subdirectory(src)
add_subdirectory(mount)
