#include <cstdint>
#include <cstdlib>

#include "fuzz/parsers.hpp"

/// SIFFMOUNT_PARSER says which parser this run is a target for.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data,
                                      std::size_t size) {  // NOLINT(readability-identifier-naming)
  static const char* const kParser =
      std::getenv("SIFFMOUNT_PARSER");  // NOLINT(concurrency-mt-unsafe)
  siffmount::feed_parser(kParser != nullptr ? kParser : "tiff",
                         {reinterpret_cast<const char*>(data), size});
  return 0;
}
