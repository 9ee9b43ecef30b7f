cmake_minimum_required(VERSION 3.22)
project(frame_sum LANGUAGES CXX)

if(NOT TARGET siffmount::siffmount)
  find_package(siffmount REQUIRED)
endif()
add_executable(frame_sum frame_sum.cpp)
target_link_libraries(frame_sum PRIVATE siffmount::siffmount)
