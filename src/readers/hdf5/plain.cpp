// A dataset of frames with nothing said about it, as Suite2p and CaImAn read them.
#include "readers/hdf5/array_stack.hpp"
#include "readers/hdf5/movies.hpp"
#include "readers/units.hpp"
#include "runtime/text.hpp"
#include "stack/aliases.hpp"

namespace siffmount {
namespace {

/// An array with a shorter side than this is a table, unless its name says that it is the movie.
constexpr Index kShortestSide = 8;
constexpr Index kMostColors = 4;

bool has_usual_name(std::string_view path) { return path == "/data" || path == "/mov"; }

bool has_colors_last(const std::vector<Index>& lengths) {
  return lengths.size() == 4 && lengths[3] <= kMostColors && lengths[1] >= kShortestSide &&
         lengths[2] >= kShortestSide;
}

MovieConvention::Found find_plain(const Hdf5Input& root) {
  MovieConvention::Found found;
  std::vector<std::string> others;
  walk_objects(root, [&](const std::string& path, const Hdf5Input& object) {
    if (!object.is_dataset()) return true;
    const std::vector<Index> lengths = object.shape();
    if (lengths.size() < 3 || !object.pixel_type()) return false;
    const bool has_frames =
        std::min(lengths.back(), lengths[lengths.size() - 2]) >= kShortestSide ||
        has_colors_last(lengths);
    if (!has_frames && !has_usual_name(path)) return false;
    if (lengths.size() > 4) {
      found.left_out.push_back(fmt::format(
          "its dataset {} is not shown: it has {} axes, and nothing says which is which", path,
          lengths.size()));
    } else {
      (has_usual_name(path) ? found.movies : others).push_back(path);
    }
    return false;
  });
  if (found.movies.empty()) return {others, found.left_out};
  for (const std::string& path : others)
    found.left_out.push_back(
        fmt::format("its dataset {} is not shown, since {} is taken for the movie", path,
                    found.movies.front()));
  return found;
}

Acquisition open_plain(const Hdf5Input& root, const std::string& path,
                       const Settings& /*settings*/) {
  const Hdf5Input dataset = root.child(path).value();
  const std::vector<Index> lengths = dataset.shape();
  Metadata metadata;
  Json known = root.attributes();
  known.update(dataset.attributes());
  metadata.dx = calibration_in(known, "dx");
  metadata.dy = calibration_in(known, "dy");
  metadata.dz = calibration_in(known, "dz");
  metadata.fs = calibration_in(known, "fs");
  // Fiji's and ilastik's attribute, slowest axis first.
  if (const std::vector<double> sizes = numbers_in(member(known, "element_size_um"));
      sizes.size() == 3) {
    if (lengths.size() == 4) metadata.dz = measured(sizes[0]);
    metadata.dy = measured(sizes[1]);
    metadata.dx = measured(sizes[2]);
  }
  std::string axes = lengths.size() == 3 ? "TYX" : "TZYX";
  if (has_colors_last(lengths)) {
    axes = "TYXC";
    metadata.warnings.push_back(fmt::format(
        "its dataset {} does not name its axes; the last is short, so they are taken to be TYXC",
        path));
  }
  Origin origin;
  origin.format = "hdf5";
  Acquisition acquisition = Acquisition::of(
      kHdf5Reader, Mosaic::of(array_stack(dataset, path, axes, std::move(metadata))), origin);
  acquisition.axes = Acquisition::Axes::guessed;
  return acquisition;
}

}  // namespace

constexpr MovieConvention kPlainMovies{nullptr, find_plain, open_plain};

}  // namespace siffmount
