#include "readers/suite2p/ops.hpp"

#include "readers/suite2p/pickle.hpp"
#include "stack/aliases.hpp"

namespace siffmount {

Json read_ops(Runtime& runtime, const std::vector<fs::path>& files) {
  Json ops = Json::object();
  for (const fs::path& file : files) {
    Json own =
        naming_file(file, [&] { return read_pickled_dictionary(SourceFile(runtime, file)); });
    own.update(ops);
    ops = std::move(own);
  }
  return ops;
}

void fill_in_from_ops(Metadata& metadata, const Json& ops) {
  Json known = ops;
  // For a mesoscope, Suite2p's own dx and dy are where a field lies, in pixels.
  if (!member(ops, "lines").empty() || number_in(member(ops, "mesoscan")).value_or(0) != 0) {
    known.erase("dx");
    known.erase("dy");
  }
  for (const auto& [key, value] : {std::pair{"dx", &metadata.dx},
                                   {"dy", &metadata.dy},
                                   {"dz", &metadata.dz},
                                   {"fs", &metadata.fs}}) {
    if (!*value) *value = calibration_in(known, key);
  }
}

}  // namespace siffmount
