#include "readers/suite2p/ops.hpp"

#include "readers/suite2p/pickle.hpp"
#include "stack/aliases.hpp"

namespace siffmount {

namespace {

/// Suite2p's own dx and dy are where a plane or a mesoscope's field lies among the others, in
/// pixels. Other tools put the pixel size there.
bool places_a_tile(const Json& ops) {
  // No two-photon pixel is this many µm, and no tile fewer pixels.
  constexpr double kSmallestOffset = 16;
  const double dx = number_in(member(ops, "dx")).value_or(kUnknown);
  const double dy = number_in(member(ops, "dy")).value_or(kUnknown);
  const bool are_offsets =
      dx == 0 || dy == 0 ||
      (std::fmod(std::fmax(dx, dy), 1) == 0 && std::fmax(dx, dy) >= kSmallestOffset);
  return are_offsets || !member(ops, "lines").empty() ||
         number_in(member(ops, "mesoscan")).value_or(0) != 0;
}

}  // namespace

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
  if (places_a_tile(ops)) {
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
