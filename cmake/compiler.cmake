set(cxx_options
  -Wall -Wextra -Wconversion
  # Sizes are signed throughout; unlike GCC, Clang counts their use as subscripts as a conversion.
  -Wno-sign-conversion
  # A fused multiply-add would make pixels depend on the processor.
  -ffp-contract=off
  -fno-math-errno
  # Loops with a choice in them can then be vectorised. No value changes.
  -fno-trapping-math
  # On AMD's processors a short loop that crosses a cache line runs at half its speed.
  -falign-loops=32
  -fno-semantic-interposition
  -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
if(SIFFMOUNT_WERROR)
  list(APPEND cxx_options -Werror)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  # GCC 12 reports overlapping copies inside std::string that cannot happen (GCC bug 105329).
  list(APPEND cxx_options -Wno-restrict)
endif()
if(SIFFMOUNT_SANITIZE)
  list(APPEND cxx_options -fsanitize=${SIFFMOUNT_SANITIZE} -fno-sanitize-recover=all
    -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${SIFFMOUNT_SANITIZE})
endif()
if(SIFFMOUNT_FUZZ)
  list(APPEND cxx_options -fsanitize=fuzzer-no-link)
endif()
add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:${cxx_options}>")
