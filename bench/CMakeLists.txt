find_package(benchmark REQUIRED)

add_executable(bench_lines lines.cpp)
target_link_libraries(bench_lines PRIVATE siffmount_library benchmark::benchmark_main)

add_executable(bench_frames frames.cpp)
target_link_libraries(bench_frames PRIVATE siffmount_library siffmount_stack_headers)

add_executable(bench_passthrough passthrough.cpp)
target_compile_definitions(bench_passthrough PRIVATE FUSE_USE_VERSION=312)
target_link_libraries(bench_passthrough PRIVATE PkgConfig::FUSE)
