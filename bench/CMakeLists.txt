find_package(benchmark REQUIRED)

add_executable(bench_lines lines.cpp)
target_link_libraries(bench_lines PRIVATE siffmount_library benchmark::benchmark_main)
# Else where each loop happens to lie decides which is faster.
target_compile_options(bench_lines PRIVATE -falign-loops=64)

add_executable(bench_frames frames.cpp)
target_link_libraries(bench_frames PRIVATE siffmount_library siffmount_stack_headers)

add_executable(bench_passthrough passthrough.cpp)
target_compile_definitions(bench_passthrough PRIVATE FUSE_USE_VERSION=31)
target_link_libraries(bench_passthrough PRIVATE PkgConfig::FUSE)

add_library(bench_lock_sampler MODULE lock_sampler.cpp)
target_link_libraries(bench_lock_sampler PRIVATE ${CMAKE_DL_LIBS})

add_executable(bench_card_host card_host.cpp)
target_link_libraries(bench_card_host PRIVATE siffmount_library siffmount_runtime_headers cuda_stand_in)
